"""These now live in `survbase._results`."""

from survbase._results import LikelihoodRatioTest as LikelihoodRatioTest
from survbase._results import lrtest as lrtest
