"""Net expected sample sizes."""

import functools

import numpy as np
from numpy.testing import assert_allclose

from pyrelsurv import nessie
from survbase._lifetable import YEAR
from tests.pyrelsurv.estimator_oracles import (
    patients,
    table_of,
)

ALL, LATE = "Surv(time, dead) ~ 1", "Surv(entry, time, dead) ~ 1"
close = functools.partial(assert_allclose, rtol=1e-9, atol=1e-11)


def test_nessie_under_a_constant_hazard():
    table = nessie(ALL, patients(20), table_of(0.05 / YEAR), times=[10, 2])
    close(table.mata.iloc[0], [20, 20 * np.exp(-0.1), 20 * np.exp(-0.5), 20 * (1 - np.exp(-5))])
    close(nessie(ALL, patients(5), table_of(0.0), times=0).mata.iloc[0], [5, 100])
