"""Domains, meshes and point location."""

from fempricing.meshing.box import Box

__all__ = ["Box"]
