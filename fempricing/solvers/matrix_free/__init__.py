"""Solving on a tensor mesh with no matrix: products by sum factorisation, and GMRES."""
