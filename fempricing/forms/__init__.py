"""`Problem`, and the translation of a model and a contract into one."""

from fempricing.forms.problem import Event, Problem

__all__ = ["Event", "Problem"]
