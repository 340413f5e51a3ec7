"""`standsurv` beyond the plain average."""

import pandas as pd

import pymexhaz as mx
from benchmarks.peer import TIMES, Job


def cox(d: pd.DataFrame) -> Job:
    fits = [mx.coxph(f"Surv(years, cause3 == {k}) ~ agecr + sex", d) for k in (1, 2)]
    return lambda: mx.standsurv(fits, d, TIMES, "cif"), lambda s: s.results.estimate


def each_patient(d: pd.DataFrame) -> Job:
    fit = mx.stpm2("Surv(years, dead) ~ agecr + sex", d, df=3)
    return lambda: mx.standsurv(fit, d, 5, "rmst", individual=True), lambda s: s.results.se.mean()


JOBS = {"standsurv coxph": cox, "standsurv individual": each_patient}
