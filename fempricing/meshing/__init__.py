"""Domains, meshes and point location."""

from fempricing.meshing.box import Box
from fempricing.meshing.mesh import Mesh

__all__ = ["Box", "Mesh"]
