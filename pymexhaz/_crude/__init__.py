"""Crude probabilities from two cause-specific hazard models."""

from ._csprob import csprob, csprobdif, cumIncidence_CS, predict_prob

__all__ = ["csprob", "csprobdif", "cumIncidence_CS", "predict_prob"]
