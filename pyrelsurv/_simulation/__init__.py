"""Simulated cohorts, their true values, and simulation studies."""

from ._baseline import GeneralisedWeibull
from ._replicate import replicate
from ._scenario import Scenario
from ._simsum import simsum
from ._thesis import cDataDesignOptim, sim_rel

__all__ = ["GeneralisedWeibull", "Scenario", "cDataDesignOptim", "replicate", "sim_rel", "simsum"]
