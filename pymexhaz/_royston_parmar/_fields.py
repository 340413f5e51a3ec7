"""What the fits of `stpm2` and `stpm2cr` keep of their study."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from survbase._results import Fingerprint
from survbase._types import Floats, Ints

from ._estimate import Estimate
from ._likelihood import SortedPatients
from ._links import Link
from ._request import Subjects
from ._study import Study


class Exits(NamedTuple):
    """The patients of a fit, with their positions among the labels of the data."""

    sorted: SortedPatients
    order: Ints
    labels: pd.Index

    def as_given(self, values: Floats) -> pd.Series:
        """Put a value for each patient back in the order of the data."""
        back = np.argsort(self.order)
        return pd.Series(values[back], self.labels[self.order[back]])

    def subjects(self, timed: bool) -> Subjects:
        """Return the patients as rows to predict for, if `timed` at their times of exit."""
        back = np.argsort(self.order)
        time = self.sorted.time[back] if timed else None
        return Subjects(self.sorted.rows[back], self.labels[self.order[back]], time)


def shared_fields(
    study: Study, link: Link, names: Sequence[str], found: Estimate, vcov: Floats, robust: bool
) -> dict[str, Any]:
    """Return the fields of `RoystonParmarFit`."""
    patients, frame = study.patients, study.frame
    dead, rate = patients.status > 0, patients.expected
    events, rate = patients.time[dead], rate if rate is not None and rate.any() else None
    return {
        "formula": frame.formula.text,
        "link_type": link.name,
        "coefficients": pd.Series(found.coefficients, list(names)),
        "vcov": pd.DataFrame(vcov, list(names), list(names)),
        "loglik": found.loglik,
        "n_obs": patients.time.size,
        "robust": robust,
        "converged": found.converged,
        "iterations": found.iterations,
        "_time": study.time,
        "_time_label": study.time_label,
        "_events_span": (float(events[0]), float(events[-1])),
        "_patients": Exits(patients, study.order, frame.index),
        "_fingerprint": Fingerprint.of(patients.time, dead, patients.entry, rate),
    }
