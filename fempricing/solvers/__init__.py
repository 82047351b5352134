"""Finite-element spaces, assembly, linear algebra, time schemes and the adjoint march."""
