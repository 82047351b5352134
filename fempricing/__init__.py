"""Option prices by finite elements, to a requested tolerance, from a weak form."""

from fempricing.contracts import *  # noqa: F403
from fempricing.models import *  # noqa: F403
