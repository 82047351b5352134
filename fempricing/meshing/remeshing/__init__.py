"""New meshes of the same region, whose edges have about unit length in a metric."""

from fempricing.meshing.remeshing.driver import REMESHERS, default_remesher, remesh
from fempricing.meshing.remeshing.validity import RemeshError

__all__ = ["REMESHERS", "RemeshError", "default_remesher", "remesh"]
