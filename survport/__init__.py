"""Competing-risks and relative-survival analysis: every public name, in one import."""

import pymexhaz
import pypseudo
import pyrelsurv
from pymexhaz import *  # noqa: F403
from pypseudo import *  # noqa: F403
from pyrelsurv import *  # noqa: F403

from ._report import SurvivalReport, survival_report
from ._version import __version__ as __version__

__all__ = sorted({*pymexhaz.__all__, *pypseudo.__all__, *pyrelsurv.__all__})
__all__ += ["SurvivalReport", "survival_report"]
