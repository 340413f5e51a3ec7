"""Crude probabilities from two cause-specific hazard models."""

from ._csprob import csprob, cumIncidence_CS
from ._predict_prob import CauseSpecific, csprobdif, predict_prob
from ._result import AverageProbabilities, IndividualProbabilities, ProbabilityDifferences

__all__ = [
    "AverageProbabilities",
    "CauseSpecific",
    "IndividualProbabilities",
    "ProbabilityDifferences",
    "csprob",
    "csprobdif",
    "cumIncidence_CS",
    "predict_prob",
]
