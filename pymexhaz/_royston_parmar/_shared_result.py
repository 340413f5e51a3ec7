"""What the results of `stpm2` and `stpm2cr` have in common."""

import dataclasses
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from survbase import _input
from survbase._formula import Node
from survbase._results import (
    Canvas,
    Fingerprint,
    Fit,
    LikelihoodRatioTest,
    LogLikelihood,
    lrtest,
    result,
)
from survbase._storage import patient_data
from survbase._types import Bools, Data, Floats, Ints

from .._hazard import FittedHazards
from ._estimate import Estimate
from ._kinds import LINKS, Kind
from ._links import Link
from ._model import SplineModel
from ._plots import draw, one_person
from ._predict import check_request, predictions
from ._relative import Relative
from ._request import Request, Subjects, read_exposed, read_people
from ._study import Study
from ._summary import RoystonParmarSummary, constant_effects
from ._tables import tabulate

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PREDICT_OPTIONS = ["cause", "exposed", "var", "level", "link"]
_PREDICT_OPTIONS += ["type_relsurv", "ratetable", "rmap", "scale"]
_PARTS = {"excess": "net of population mortality", "total": "all causes", "other": "population"}
#: The old arguments that a new one makes meaningless in `update`.
_REPLACES = {
    "df": ("knots", "smooth_formula"),
    "knots": ("df", "smooth_formula"),
    "smooth_formula": ("df", "knots", "bknots"),
    "link_type": ("theta_AO",),
}


class Exits(NamedTuple):
    """The patients of a fit in order of exit, with their positions among the labels of the data."""

    rows: Floats
    time: Floats
    order: Ints
    labels: pd.Index
    dead: Bools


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
        "_patients": Exits(patients.rows, patients.time, study.order, frame.index, dead),
        "_fingerprint": Fingerprint.of(patients.time, dead, patients.entry, rate),
    }


@result
class RoystonParmarFit(Fit):
    """What the fits of one hazard and of the subdistributions have in common."""

    formula: str
    link_type: str
    coefficients: pd.Series
    vcov: pd.DataFrame
    loglik: float
    n_obs: int
    robust: bool
    converged: bool
    iterations: int
    _time: Node | None
    _time_label: str
    _events_span: tuple[float, float]
    _patients: Exits | None = patient_data(pickled=False)

    @property
    def _parts(self) -> dict[str, SplineModel]:
        raise NotImplementedError

    @property
    def _kinds(self) -> dict[str, Kind]:
        """The types of prediction, the default first."""
        raise NotImplementedError

    def predict(self, *args: Any, **kwargs: Any) -> Any:
        raise NotImplementedError

    @property
    def coef(self) -> pd.Series:
        return self.coefficients

    @property
    def std_errors(self) -> pd.Series:
        return pd.Series(np.sqrt(np.diag(self.vcov)), self.coefficients.index)

    @property
    def n_par(self) -> int:
        return len(self.coefficients)

    @property
    def aic(self) -> float:
        return 2 * self.n_par - 2 * self.loglik

    @property
    def bic(self) -> float:
        return math.log(self.n_obs) * self.n_par - 2 * self.loglik

    @property
    def knots(self) -> dict[str, Floats]:
        """The knots of each spline on the scale of time, boundary knots included."""
        return {
            f"{cause}:" * bool(cause)
            + (model.layout.design.names[column] if column else "baseline"): np.exp(spline.knots)
            for cause, model in self._parts.items()
            for column, spline in model.layout.effects
        }

    def _overview(self) -> dict[str, Any]:
        events = int(np.sum(self["n_events"]))
        return {"nobs": self.n_obs, "nevent": events, "converged": self.converged}

    def _log_likelihood(self) -> LogLikelihood:
        model = next(iter(self._parts.values()))
        scale, excess = model.layout.link.scale, model.excess
        return LogLikelihood(
            self.loglik, self.n_par, self.n_obs, "full", scale, excess, self.robust
        )

    def _term_columns(self) -> dict[str, list[str]]:
        found: dict[str, list[str]] = {}
        for cause, model in self._parts.items():
            for term, name in zip(model.layout.terms, model.layout.names, strict=True):
                if term:
                    found.setdefault(term, []).append(f"{cause}:" * bool(cause) + name)
        return found

    def _span(self) -> tuple[Floats, Floats] | None:
        if self._patients is None:
            return None
        rows, time = self._patients.rows, self._patients.time
        return time, np.vstack(
            [m.layout.matrix(rows, np.log(time)) for m in self._parts.values()]
        ).T

    def _changed(self, arguments: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
        stale = {"init"}.union(*(_REPLACES.get(name, ()) for name in changes)) - set(changes)
        return {name: value for name, value in arguments.items() if name not in stale}

    def _hazards(self, marginal: bool) -> FittedHazards:
        return FittedHazards(dict(self._parts), self.vcov.to_numpy())

    def _describe(self) -> tuple[str, str, str]:
        """Return the kind of model, the word before "ratio", and the counts of events."""
        raise NotImplementedError

    def summary(self, level: float = 0.95) -> RoystonParmarSummary:
        """Tabulate the coefficients, and the ratios of the effects that do not vary with time."""
        layouts = [model.layout for model in self._parts.values()]
        table = self._coefficient_table("Estimate", "Std. Error", "z value", "Pr(>|z|)")
        _input.z_value("level", level)
        ratios = self._coefficient_table(
            "Estimate", "", "", "", "lower", "upper", level=level, exponentiate=True
        )
        ratios = ratios[np.concatenate([constant_effects(layout) for layout in layouts])]
        link, (title, kind, events) = layouts[0].link, self._describe()
        name = f"{kind}{link.ratio}s".capitalize()
        notes = [
            f"Log-likelihood {self.loglik:.4f} with {self.n_par} parameters; "
            f"AIC {self.aic:.2f}, BIC {self.bic:.2f}",
            f"{self.n_obs:,} observations; {events}",
            *["Standard errors are robust (sandwich)."] * self.robust,
            *["THE FIT DID NOT CONVERGE."] * (not self.converged),
        ]
        return RoystonParmarSummary(
            coefficients=table,
            ratios=ratios,
            loglik=self.loglik,
            _title=f"{title}, on the {link.scale} scale\n{self.formula}",
            _heading=f"{name} of the constant effects, with {100 * level:g}% intervals",
            _notes="\n".join(notes),
        )

    def anova(self, *others: Any) -> LikelihoodRatioTest:
        """Test this fit against others by the ratio of their likelihoods, as `lrtest` does."""
        return lrtest(self, *others)

    def to_frame(self) -> pd.DataFrame:
        return self.summary().to_frame()

    def _sections(self) -> list[str | pd.DataFrame]:
        return self.summary()._sections()

    def _request(
        self, newdata: Data, kind: Kind, grid: Any, length: Any, times: Any, exposed: Any, var: Any
    ) -> Request:
        model = next(iter(self._parts.values()))
        if _input.flag("grid", grid):
            if times is not None:
                raise ValueError("Give times or grid=True, not both.")
            length = _input.integer("seqLength", length, at_least=2, at_most=_input.MAX_GRID)
            times = np.linspace(*self._events_span, length)[1:]
        elif times is not None:
            times = _input.vector("times", times, at_least=0)
        if newdata is not None or (times is not None and not model.variables):
            people = read_people(model, newdata, self._time, times is None)
        elif self._patients is None:
            raise ValueError("This fit was saved without its patients' data; give newdata.")
        else:
            rows, time, order, index, _ = self._patients
            back = np.argsort(order)
            people = Subjects(rows[back], index[order[back]], time[back] if times is None else None)
        request = Request(people, read_exposed(model, people, kind, exposed, var), times)
        check_request(request, kind, self._parts)
        return request

    def _table(
        self,
        request: Request,
        kind: Kind,
        points: Any,
        se_fit: Any,
        link: Any,
        level: Any,
        full: Any,
        relative: Relative | None = None,
    ) -> pd.Series | pd.DataFrame:
        se_fit, full = _input.flag("se_fit", se_fit), _input.flag("full", full)
        scale = kind.scale if link is None else LINKS[_input.choice("link", link, LINKS)]
        kind = dataclasses.replace(kind, scale=scale if se_fit else "plain")
        z = _input.z_value("level", level)
        found = predictions(request, kind, points, self.vcov.to_numpy())
        if relative is not None:
            found = *relative(request, *found[:2]), None
        table = tabulate(request, found, kind, z, self._time_label, full)
        if se_fit:
            return table
        return table.drop(columns=["lower", "upper"]) if full else table["Estimate"]

    def plot(
        self,
        newdata: Data = None,
        type: str | None = None,
        ax: "Axes | None" = None,
        *,
        times: Any = None,
        add: bool = False,
        ci: bool | None = None,
        rug: bool = False,
        **options: Any,
    ) -> "Axes":
        """Draw a prediction over time for each row of `newdata`, whose labels make the legend.

        Parameters
        ----------
        newdata, type
            As in `predict`. Rows that differ only in their times make one curve, as in R.
        times : array-like, optional
            By default, an even grid over the event times.
        add : bool
            Draw on the current axes.
        ci : bool, optional
            Draw the band; by default, unless `add` is true.
        rug : bool
            Mark the event times.
        **options
            The other arguments of `predict`, such as `var` and `level`; R's `xlab`, `ylab`,
            `main`, `xlim`, `ylim`, `log`, `line_col`, `ci_col`, `lty` and `lwd`; `labels`; and the
            keywords of `Axes.plot`.
        """
        add, rug = _input.flag("add", add), _input.flag("rug", rug)
        if rug and self._patients is None:
            raise ValueError("This fit was saved without its event times; leave out rug.")
        name = _input.choice("type", type or next(iter(self._kinds)), self._kinds)
        asked = {key: options.pop(key) for key in _PREDICT_OPTIONS if key in options}
        if times is None:
            grid = np.linspace(*self._events_span, 300)[1:]
            newdata, times = one_person(newdata, self._time) or (newdata, grid)
        table = self.predict(newdata, name, times=times, se_fit=True, **asked)
        label = self._kinds[name].label
        if any(model.excess for model in self._parts.values()):
            part = _input.choice("type_relsurv", asked.get("type_relsurv", "excess"), _PARTS)
            label += f" ({_PARTS[part]})"
        events = self._patients.time[self._patients.dead] if rug and self._patients else None
        if asked.get("cause") is not None:
            cause = _input.choice("cause", str(asked["cause"]), self._parts)
            table = pd.concat({cause: table}, names=["cause"])
        ci = _input.flag("ci", not add if ci is None else ci)
        canvas = Canvas(
            ax, options | {"add": add}, conf_int=ci, causes=[*filter(None, self._parts)]
        )
        return draw(canvas, table, label, events)

    def lines(self, newdata: Data = None, type: str | None = None, **options: Any) -> "Axes":
        """Add curves to the current axes, or to `ax`. The arguments are those of `plot`."""
        return self.plot(newdata, type, add=True, **options)
