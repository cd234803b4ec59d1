"""The name under which ``forecaster.py`` imports its cost."""

from stl_components.ensemble.members import COST

BAG_MEMBERS = COST
