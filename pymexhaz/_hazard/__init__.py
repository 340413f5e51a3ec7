"""What every hazard model shares, and what `standsurv` asks of one."""

from ._causes import check_causes
from ._people import people_blocks
from ._protocol import FittedHazards, Hazard, HazardAtTimes, HazardFit, HazardValues
from ._reports import Sightings, check_start, describe_times

__all__ = [
    "FittedHazards",
    "Hazard",
    "HazardAtTimes",
    "HazardFit",
    "HazardValues",
    "Sightings",
    "check_causes",
    "check_start",
    "describe_times",
    "people_blocks",
]
