"""Two models applied to a population, and the intervals and differences read from that."""

from typing import Any

import numpy as np
import pandas as pd

from survbase import _input
from survbase._errors import names_its_arguments, warn
from survbase._numerics import block_diagonal, delta_variance, interval
from survbase._results import CurveResult, CurveRows, result
from survbase._storage import patient_data, stored
from survbase._types import Floats

from .._hazard import people_blocks
from .._mexhaz import ROUNDING, HazardModel
from ._result import AverageProbabilities, IndividualProbabilities, ProbabilityDifferences
from ._trapezoid import CompetingHazards


@stored("pymexhaz.CauseSpecific")
@result
class CauseSpecific(CurveResult):
    """Two models applied to a population. `predict_prob` reads the probabilities from it.

    Its `tidy`, `to_frame` and `plot` are those of the average.

    Attributes
    ----------
    time : ndarray
        The grid, which has `frag` steps.
    n : int
        The number of people. `without_data` drops their covariates, and keeps the average.
    """

    time: Floats
    frag: int
    n: int
    _models: tuple[HazardModel, HazardModel]
    _people: tuple[Floats, Floats] | None = patient_data()
    _average: tuple[Floats, Floats]
    _labels: pd.Index | None = patient_data(default=None)

    @staticmethod
    def _upgrade(state: dict[str, Any]) -> dict[str, Any]:
        return {"_people" if name == "_rows" else name: x for name, x in state.items()}

    def _rows(self, times: Floats | None) -> CurveRows:
        return predict_prob(self, pop=True)._rows(times)

    def to_frame(self) -> pd.DataFrame:
        """Return the average probabilities, with a row for each cause and time."""
        return predict_prob(self, pop=True).to_frame()

    def plot(self, *args: Any, **kwargs: Any) -> Any:
        """Plot the average probabilities."""
        return predict_prob(self, pop=True).plot(*args, **kwargs)

    def lines(self, *args: Any, **options: Any) -> Any:
        """Add them to the current plot, or to `ax`."""
        return self.plot(*args, add=True, **options)

    def _sections(self) -> list[str | pd.DataFrame]:
        return predict_prob(self, pop=True)._sections()


@names_its_arguments
def predict_prob(csprobObj: CauseSpecific, pop: bool = True, *, level: float = 0.95) -> Any:
    """Return crude probabilities with intervals, for a population or for each person.

    The variance is the delta method's, over the parameters of both models, which are taken as
    independent. Intervals are symmetric in log(−log(1 − F)).

    Parameters
    ----------
    csprobObj : CauseSpecific
        From `csprob`.
    pop : bool
        Whether to average the probabilities, and their gradients, over the people.
    level : float

    Returns
    -------
    AverageProbabilities or IndividualProbabilities
        With `pop`: `time`, `frag`, `CPr.1`, `CPr1Lo`, `CPr1Up`, `Var1`, and the same for cause 2.
        Without: `CPr1.df`, `CPr1Lo.df`, `CPr1Up.df` and so on, as arrays of times x people.

    Examples
    --------
    >>> import survport as sp
    >>> d = sp.data("mgus2")
    >>> pcm = sp.mexhaz("Surv(ptime / 12, pstat) ~ sex", d)
    >>> death = sp.mexhaz("Surv(ptime / 12, death & !pstat) ~ sex", d)
    >>> average = sp.predict_prob(sp.csprob(d, pcm, death, 10, 500))
    >>> [round(float(average[name][-1]), 3) for name in ("CPr1Lo", "CPr.1", "CPr1Up")]
    [0.054, 0.064, 0.077]
    """
    if not isinstance(csprobObj, CauseSpecific):
        raise TypeError(f"csprobObj is of type {type(csprobObj).__name__}; give csprob()'s result.")
    return (_population if _input.flag("pop", pop) else _individuals)(csprobObj, level)


def _population(x: CauseSpecific, level: float) -> AverageProbabilities:
    z, (estimate, gradient) = _input.z_value("level", level), x._average
    covariance = block_diagonal(*(model.covariance for model in x._models))
    variance = delta_variance(gradient, covariance)
    lower, upper = interval(estimate, np.sqrt(variance), z, "cloglog")
    with np.errstate(all="ignore"):
        on_scale = variance / ((1 - estimate) * np.log1p(-estimate)) ** 2
    names = [f"{j}:{name}" for j, model in enumerate(x._models, 1) for name in model.layout.names]
    parts: dict[str, Any] = {}
    for i, j in enumerate((1, 2)):
        parts |= {f"CPr_{j}": estimate[i], f"CPr{j}Lo": lower[i], f"CPr{j}Up": upper[i]}
        parts |= {f"Var{j}": variance[i], f"Var{j}b": on_scale[i]}
        parts[f"BGrad{j}"] = pd.DataFrame(gradient[i], columns=names)
    return AverageProbabilities(
        time=x.time,
        frag=x.frag,
        level=level,
        CovMat=pd.DataFrame(covariance, names, names),
        n=x.n,
        _models=x._models,
        **parts,
    )


def _individuals(x: CauseSpecific, level: float) -> IndividualProbabilities:
    z = _input.z_value("level", level)
    if x._people is None:
        raise ValueError("without_data() has left only the average in csprobObj; use pop=True.")
    _input.check_cells("With pop=False, frag steps for every person", 8, x.frag, x.n)
    hazards = CompetingHazards(x._models, x.time)
    out = np.empty((4, 2, x.frag, x.n))
    for part in people_blocks(x.n, 2 * x.frag * len(hazards.covariance), "Crude probabilities"):
        estimate, gradient = hazards.each((x._people[0][part], x._people[1][part]))
        se = np.sqrt(delta_variance(gradient, hazards.covariance))
        out[..., part] = estimate, *interval(estimate, se, z, "cloglog"), se
    if (over := out[0, :, -1].sum(axis=0) > 1 + 1e-3).any():
        warn(f"The probabilities of {over.sum():,} people add up to more than 1; use more steps.")
    parts: dict[str, Any] = {
        f"CPr{cause + 1}{limit}_df": out[i, cause]
        for i, limit in enumerate(["", "Lo", "Up"])
        for cause in range(2)
    }
    return IndividualProbabilities(
        time=x.time,
        frag=x.frag,
        level=level,
        _errors=out[3].swapaxes(1, 2),
        _labels=x._labels,
        **parts,
    )


@names_its_arguments
def csprobdif(
    predprob1: AverageProbabilities, predprob2: AverageProbabilities, *, level: float | None = None
) -> ProbabilityDifferences:
    """Return the first crude probabilities minus the second, with plain delta-method intervals.

    Parameters
    ----------
    predprob1, predprob2 : AverageProbabilities
        From `predict_prob` with `pop=True`, or from `cumIncidence_CS`, with the same two models
        and the same grid.
    level : float, optional
        By default, that of `predprob1`.

    Returns
    -------
    ProbabilityDifferences
        `time`, `ProbDif1`, `ProbDif1Lo`, `ProbDif1Up`, `Var1`, and the same for cause 2.

    Examples
    --------
    >>> import survport as sp
    >>> d = sp.data("mgus2")
    >>> pcm = sp.mexhaz("Surv(ptime / 12, pstat) ~ sex", d)
    >>> death = sp.mexhaz("Surv(ptime / 12, death & !pstat) ~ sex", d)
    >>> men, women = (sp.cumIncidence_CS(pcm, death, 10, 500, {"sex": [s]}) for s in "MF")
    >>> sp.csprobdif(men, women)["ProbDif2"][-1:].round(3).tolist()
    [0.08]
    """
    a, b = predprob1, predprob2
    for name, given in {"predprob1": a, "predprob2": b}.items():
        if not isinstance(given, AverageProbabilities):
            raise TypeError(
                f"{name} is of type {type(given).__name__}; give predict_prob(..., pop=True)."
            )
    if a.frag != b.frag or not np.allclose(a.time, b.time, rtol=ROUNDING, atol=0):
        raise ValueError(
            f"The two sets of probabilities have different times: {a.frag} steps to "
            f"{a.time[-1]:g}, and {b.frag} to {b.time[-1]:g}. Use the same time_max and frag."
        )
    for one, other in zip(a._models, b._models, strict=True):
        same = one.layout.names == other.layout.names
        if not (same and np.allclose(one.coefficients, other.coefficients, rtol=1e-8, atol=1e-10)):
            raise ValueError(
                "The two sets of probabilities come from different models, so the variance of "
                "their difference is unknown. Use the same two fits, in the same order."
            )
    level = a.level if level is None else level
    z = _input.z_value("level", level)
    parts: dict[str, Any] = {}
    for j in (1, 2):
        difference = a[f"CPr.{j}"] - b[f"CPr.{j}"]
        gradient = (a[f"BGrad{j}"] - b[f"BGrad{j}"]).to_numpy()
        variance = delta_variance(gradient, a.CovMat.to_numpy())
        lower, upper = interval(difference, np.sqrt(variance), z)
        parts |= {f"ProbDif{j}": difference, f"ProbDif{j}Lo": lower, f"ProbDif{j}Up": upper}
        parts[f"Var{j}"] = variance
    return ProbabilityDifferences(time=a.time, frag=a.frag, level=level, **parts)
