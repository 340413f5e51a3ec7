"""Simulated cohorts, their true values, and simulation studies."""

from ._baseline import GeneralisedWeibull
from ._replicate import Replicates, replicate
from ._scenario import Scenario
from ._simsum import SimulationSummary, simsum
from ._thesis import cDataDesignOptim, sim_rel

__all__ = [
    "GeneralisedWeibull",
    "Replicates",
    "Scenario",
    "SimulationSummary",
    "cDataDesignOptim",
    "replicate",
    "sim_rel",
    "simsum",
]
