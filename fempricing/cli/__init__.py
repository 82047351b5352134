"""Problem files and the command line."""

from fempricing.cli.app import main

__all__ = ["main"]
