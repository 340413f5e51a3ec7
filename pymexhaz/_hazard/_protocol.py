"""What is asked of a hazard model by whatever works with any of them. Arrays are times x people.

A new kind of model needs a `Hazard`, and on its `Fit` the one method of `HazardFit`.
"""

from typing import NamedTuple, Protocol, runtime_checkable

from survbase._types import Data, Floats


class HazardValues(Protocol):
    """The hazard h and the cumulative hazard H of a block of people."""

    hazard: Floats
    cumulative: Floats

    def pull(self, on_hazard: Floats | None, on_cumulative: Floats | None) -> Floats:
        """Return Σ_people (a ∇h + b ∇H), as times x parameters, for weights a and b."""


class HazardAtTimes(Protocol):
    """A model made ready for some positive times. A person takes about `width` numbers."""

    width: int

    def values(self, rows: Floats) -> HazardValues:
        """Evaluate a block of people, given as `Hazard.rows` gives them."""


class Hazard(Protocol):
    """A fitted model of one hazard, free of patients.

    Make it a dataclass whose predictions all follow from its field `coefficients`: the errors of
    single patients' values come from moving those.

    It may also have `directions`, a matrix of columns of `rows` x functions, such as the linear
    predictor and each column with an effect over time. The hazard must depend on a row only through
    `row @ directions`, and given that, its gradient must be linear in the row. Averages over many
    people are then fast with any number of covariates (see `condense`).
    """

    @property
    def coefficients(self) -> Floats: ...

    @property
    def covariance(self) -> Floats: ...

    @property
    def excess(self) -> bool:
        """Whether the population's hazard is to be added to this one."""

    @property
    def min_time(self) -> float:
        """The first time at which anybody was at risk."""

    @property
    def max_time(self) -> float:
        """The last."""

    @property
    def breaks(self) -> Floats:
        """The times at which the hazard is not smooth."""

    @property
    def variables(self) -> tuple[str, ...]:
        """The columns of the data that `rows` reads."""

    def rows(self, data: Data) -> Floats:
        """Return all that the model reads of each person, with NaN where it is missing."""

    def on(self, times: Floats) -> HazardAtTimes: ...


class FittedHazards(NamedTuple):
    """All that one fit has estimated."""

    #: One hazard under the name "", or the subdistribution hazard of each cause.
    causes: dict[str, Hazard]
    #: Of the coefficients of all of them, in that order.
    covariance: Floats
    #: A sentence for results to print, such as what was done with a random effect.
    note: str = ""


@runtime_checkable
class HazardFit(Protocol):
    """A fit from which survival can be predicted."""

    def _hazards(self, marginal: bool) -> FittedHazards:
        """Average over any random effect or set it to 0. A fit with no survival function raises."""
