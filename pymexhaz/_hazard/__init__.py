"""What every hazard model shares, and what `standsurv` asks of one."""

from ._causes import check_causes
from ._layouts import consecutive, variables_read
from ._people import people_blocks
from ._protocol import FittedHazards, Hazard, HazardAtTimes, HazardFit, HazardValues
from ._reports import Sightings, check_start, describe_times
from ._residuals import hazard_residuals
from ._search import check_init, maximise_scaled

__all__ = [
    "FittedHazards",
    "Hazard",
    "HazardAtTimes",
    "HazardFit",
    "HazardValues",
    "Sightings",
    "check_causes",
    "check_init",
    "check_start",
    "consecutive",
    "describe_times",
    "hazard_residuals",
    "maximise_scaled",
    "people_blocks",
    "variables_read",
]
