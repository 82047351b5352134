"""Jumps on paths. A step's jumps are drawn as one sum, from a table of its law."""
