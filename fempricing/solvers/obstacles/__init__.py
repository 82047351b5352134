"""Implicit steps under obstacles: linear complementarity problems, one method a file."""

from fempricing.solvers.obstacles.active_set import ActiveSet
from fempricing.solvers.obstacles.base import Method
from fempricing.solvers.obstacles.splitting import Splitting

METHODS: dict[str, type[Method]] = {method.name: method for method in (ActiveSet, Splitting)}
