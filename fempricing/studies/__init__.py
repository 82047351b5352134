"""Experiments made of several prices."""

from fempricing.studies.comparison import Comparison, CrossValidation
from fempricing.studies.cross_validation import cross_validate

__all__ = ["Comparison", "CrossValidation", "cross_validate"]
