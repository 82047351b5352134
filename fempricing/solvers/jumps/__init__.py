"""The Galerkin matrix of a jump term, and the linear solvers for equations that have one."""
