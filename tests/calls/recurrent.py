"""The result of `mexhaz` that only a model of recurrent events gives."""

import pymexhaz as mx
from tests.calls.core import cohort


def _rates():
    fit = mx.mexhaz("Surv(years, dead) ~ sex", cohort(), recurrent=True)
    return fit.predict([1, 3], cohort()[:2])


DERIVED = {"recurrent rates": _rates}
