"""Pseudo-observations, exact or infinitesimal, without refits."""

from ._causes import pseudoci, pseudomean, pseudosurv, pseudoyl
from ._changes import marks_of, rate_changes
from ._core import CauseJackknife
from ._infinitesimal import entry_weights, infinitesimal, net_deaths, nobody_at_risk, table_values
from ._kept import kept_table
from ._life_table import CAUSES, MIXES, crude_values
from ._pseudorel import pseudorel
from ._result import PseudoByCause, PseudoRelative, PseudoSurvival
from ._strata import Strata
from ._times import event_quantiles, warn_of_short_follow_up

__all__ = [
    "CAUSES",
    "MIXES",
    "CauseJackknife",
    "PseudoByCause",
    "PseudoRelative",
    "PseudoSurvival",
    "Strata",
    "crude_values",
    "entry_weights",
    "event_quantiles",
    "infinitesimal",
    "kept_table",
    "marks_of",
    "net_deaths",
    "nobody_at_risk",
    "pseudoci",
    "pseudomean",
    "pseudorel",
    "pseudosurv",
    "pseudoyl",
    "rate_changes",
    "table_values",
    "warn_of_short_follow_up",
]
