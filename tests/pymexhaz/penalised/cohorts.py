"""A cohort for the tests of `survPen`, and its fits."""

import functools

from pymexhaz import survPen
from tests.pymexhaz.hazard_data import simulated


@functools.cache
def _cohort():
    d = simulated(400)
    return d.assign(group="g" + d.centre.astype(str), old=d.age > 0, shift=0.1 * (d.centre % 3))


def cohort():
    return _cohort().copy()


def fit(formula, data=None, **more):
    return survPen(formula, _cohort() if data is None else data, "time", **{"event": "dead"} | more)


known = functools.cache(fit)
