"""Exact pseudo-observations, without refits."""

from ._causes import pseudoci, pseudomean, pseudosurv, pseudoyl
from ._core import CauseJackknife
from ._life_table import CAUSES, crude_values
from ._pseudorel import pseudorel
from ._result import PseudoByCause, PseudoRelative, PseudoSurvival
from ._strata import Strata
from ._times import event_quantiles, warn_of_short_follow_up

__all__ = [
    "CAUSES",
    "CauseJackknife",
    "PseudoByCause",
    "PseudoRelative",
    "PseudoSurvival",
    "Strata",
    "crude_values",
    "event_quantiles",
    "pseudoci",
    "pseudomean",
    "pseudorel",
    "pseudosurv",
    "pseudoyl",
    "warn_of_short_follow_up",
]
