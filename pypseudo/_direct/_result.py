"""The result of `pseudoglm`."""

import dataclasses
import itertools
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from survbase._formula import per_row
from survbase._input import Table, as_float, as_table, choice, integer, z_value
from survbase._numerics import delta_covariance, two_sided_p, wald_table, wald_test
from survbase._results import Result, format_number, result
from survbase._storage import stored
from survbase._types import Data, Floats

from . import _predict
from ._model import MeanStructure
from ._predict import DirectPrediction
from ._residuals import binned_means, draw_residuals

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclasses.dataclass(frozen=True, eq=False)
class Patients:
    """What a fit knows of each patient: the data, the covariates, and the responses by cell."""

    table: Table
    x: Floats
    y: Floats


@stored("pypseudo.DirectSummary")
@result
class DirectSummary(Result):
    """The tables of a direct model."""

    coefficients: pd.DataFrame
    effects: pd.DataFrame
    #: Wald tests that an effect is the same at all times, and for all causes.
    tests: pd.DataFrame
    _heading: str

    def to_frame(self) -> pd.DataFrame:
        """Return the table of coefficients."""
        return self.coefficients

    def _sections(self) -> list[str | pd.DataFrame]:
        effects = ["Effects", self.effects] if len(self.effects) else []
        tests = ["Wald tests", self.tests] if len(self.tests) else []
        return [self._heading, self.coefficients, *effects, *tests]


@stored("pypseudo.DirectFit")
@result
class DirectFit(Result):
    """A regression of pseudo-observations on covariates. Pickles leave the patients' data out."""

    formula: str
    coefficients: pd.Series
    vcov: pd.DataFrame
    measure: str
    link: str
    #: What exp(β), or with the identity link β, stands for.
    effect: str
    causes: list[str]
    times: Floats
    n: int
    #: The strata within which the pseudo-observations were computed.
    strata: list[str]
    corstr: str
    #: The parameters of the working correlation.
    alpha: pd.Series
    #: "sandwich" or "approximate jackknife".
    variance: str
    conf_int: float
    converged: bool
    _model: MeanStructure
    _time_unit: str
    _patients: Patients | None

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_patients": None}

    def without_data(self) -> Self:
        """Return the fit without any patient's data. It can still predict for new data."""
        return dataclasses.replace(self, _patients=None)

    def _data(self, advice: str = "Fit it again.") -> Patients:
        if self._patients is None:
            raise ValueError(
                f"This fit has no patient data, as after pickling or without_data(). {advice}"
            )
        return self._patients

    @property
    def std_errors(self) -> pd.Series:
        """The standard errors of the coefficients."""
        return pd.Series(np.sqrt(np.diag(self.vcov)), self.coefficients.index)

    @property
    def effects(self) -> pd.DataFrame:
        """The effects of the covariates on their natural scale, with limits and p-values."""
        shown = self._model.source > 0
        return self._effects(self.coefficients[shown], self.std_errors[shown], self.effect)

    def _effects(self, beta: pd.Series, se: pd.Series, name: str) -> pd.DataFrame:
        z = z_value("conf_int", self.conf_int)
        table = pd.DataFrame({name: beta, "lower": beta - z * se, "upper": beta + z * se})
        with np.errstate(over="ignore"):
            table = table if self.link == "identity" else np.exp(table)
        return table.assign(p=two_sided_p(beta / se))

    def to_frame(self) -> pd.DataFrame:
        """Return one row per coefficient, with limits on the scale of the link."""
        beta, se, z = self.coefficients, self.std_errors, z_value("conf_int", self.conf_int)
        figures = {"estimate": beta, "std.err": se, "lower": beta - z * se, "upper": beta + z * se}
        terms = self._model.terms.drop(columns=[] if self.causes else ["cause"])
        return terms.assign(**figures, p=two_sided_p(beta / se))

    def compare_causes(self) -> pd.DataFrame:
        """Compare each effect between each pair of causes, allowing for their correlation.

        The result is the difference of the two effects or, unless the link is the identity, their
        ratio. `summary().tests` has the test across all causes at once.
        """
        if len(self.causes) < 2:
            raise ValueError("The model has one cause or none; fit it with cause='all'.")
        names = self.coefficients.index
        places = np.flatnonzero(self._model.source > 0).reshape(len(self.causes), -1)
        first, second, labels = [], [], []
        for a, b in itertools.combinations(range(len(self.causes)), 2):
            first += list(places[a])
            second += list(places[b])
            pair = f"{self.causes[b]} vs {self.causes[a]}"
            labels += [pair + names[k].removeprefix(self.causes[a]) for k in places[a]]
        beta, v = self.coefficients.to_numpy(), self.vcov.to_numpy()
        se = np.sqrt(v[first, first] + v[second, second] - 2 * v[first, second])
        name = "difference of effects" if self.link == "identity" else "ratio of effects"
        return self._effects(
            pd.Series(beta[second] - beta[first], labels), pd.Series(se, labels), name
        )

    def _tests(self) -> pd.DataFrame:
        terms, rows = self._model.terms.reset_index(drop=True), []
        unit = np.eye(len(terms))

        def test(term: str, hypothesis: str, places: np.ndarray) -> None:
            """Test that the rows of `places` point to equal sets of coefficients."""
            contrast = (unit[places[1:]] - unit[places[0]]).reshape(-1, len(unit))
            covariance = delta_covariance(contrast, self.vcov.to_numpy())
            found = wald_test(contrast @ self.coefficients.to_numpy(), covariance)
            rows.append((term, hypothesis, *found))

        for term, found in terms[self._model.source > 0].groupby("term", sort=False):
            places = found.index.to_numpy().reshape(max(len(self.causes), 1), -1)
            if places.shape[1] > 1:
                for cause, times in zip(self.causes or [""], places, strict=True):
                    where = f" ({cause})" * (len(self.causes) > 1)
                    test(term, f"constant over time{where}", times[:, None])
            if len(places) > 1:
                test(term, "equal for all causes", places)
        return pd.DataFrame(rows, columns=["term", "hypothesis", "chisq", "df", "p"])

    def _quantity(self) -> str:
        title = self._model.measure.title
        if len(self.causes) == 1:
            title += f" (cause: {self.causes[0]})"
        return title

    def _heading(self) -> str:
        times = ", ".join(format_number(t) for t in self.times)
        causes = f" (cause: {', '.join(self.causes)})" if self.causes else ""
        measure = self._model.measure
        lines = [
            f"Regression of pseudo-observations: {self.formula}",
            f"{measure.title}{causes}, {'up to' if measure.area else 'at'} time {times} "
            f"({self._time_unit})",
            f"{self.n:,} people; {self.link} link{' on 1 − survival' * self._model.flipped}; "
            f"{self.corstr} working correlation; {self.variance} variance; "
            f"{100 * self.conf_int:g}% limits",
        ]
        if measure.area and self._time_unit != "years":
            lines.append(f"Years here stand for {self._time_unit}.")
        if self.strata:
            lines.append(f"Pseudo-observations computed within {len(self.strata):,} strata.")
        return "\n".join(lines + ["The fit did not converge."] * (not self.converged))

    def summary(self) -> DirectSummary:
        """Return the coefficients, the effects, and tests of equality over time and causes."""
        table = wald_table(self.coefficients, self.std_errors, self.coefficients.index)
        return DirectSummary(
            coefficients=table, effects=self.effects, tests=self._tests(), _heading=self._heading()
        )

    def _sections(self) -> list[str | pd.DataFrame]:
        return [self._heading(), self.effects if len(self.effects) else self.summary().coefficients]

    def _rows(self, newdata: Data) -> Table:
        if newdata is None:
            return self._data("Give newdata.").table
        if not (table := as_table(newdata, "newdata")).n:
            raise ValueError("newdata has no rows.")
        return table

    def _prediction(self, prefix: str, **parts: Any) -> DirectPrediction:
        title = self._quantity()
        title = prefix + title[0].lower() + title[1:] if prefix else title
        if self._model.measure.area and self._time_unit != "years":
            title += f", in {self._time_unit}"
        return DirectPrediction(**parts, _title=title, _time_label=f"Time ({self._time_unit})")

    def predict(self, newdata: Data = None, times: Any = None) -> DirectPrediction:
        """Predict the measure for each row of `newdata`, by default the people of the fit.

        `times` picks some of the times of the fit. Limits are symmetric on the scale of the link.
        """
        results = _predict.individual(
            self._model,
            self.coefficients.to_numpy(),
            self.vcov.to_numpy(),
            self._rows(newdata),
            _predict.chosen_cells(self._model, times),
            z_value("conf_int", self.conf_int),
        )
        return self._prediction("", results=results)

    def standardise(
        self,
        newdata: Data = None,
        times: Any = None,
        at: Any = None,
        contrast: str | None = None,
        weights: Any = None,
    ) -> DirectPrediction:
        """Average the predictions over a population, whose covariates are taken as fixed.

        Parameters
        ----------
        newdata
            The population. By default, the people of the fit.
        times
            Some of the times of the fit.
        at
            Values to give to everybody: `{"sex": ["F", "M"]}` for every combination, a list of
            dicts with one value per variable, or a dict of such dicts by label.
        contrast
            `"difference"` or `"ratio"`, to compare each later setting with the first.
        weights
            Weights of the rows: a column name, an expression or an array.
        """
        table, contrast = self._rows(newdata), _predict.read_contrast(contrast)
        if weights is not None:
            weights = as_float(per_row("weights", weights, table, None), "weights")
            if not (np.isfinite(weights).all() and weights.min() >= 0 and weights.any()):
                raise ValueError("weights must be finite and not negative, and not all 0.")
        results, contrasts = _predict.standardised(
            self._model,
            self.coefficients.to_numpy(),
            self.vcov.to_numpy(),
            table,
            _predict.read_settings(at, self._model.covariates.variables),
            weights,
            contrast,
            _predict.chosen_cells(self._model, times),
            z_value("conf_int", self.conf_int),
        )
        return self._prediction(
            "Standardised ", results=results, contrasts=contrasts, _contrast=contrast
        )

    def plot(
        self, ax: "Axes | None" = None, *, newdata: Data = None, at: Any = None, **style: Any
    ) -> "Axes":
        """Draw the curves of the rows of `newdata`, or else standardised ones, with bands."""
        if newdata is not None and at is None:
            return self.predict(newdata).plot(ax, **style)
        return self.standardise(newdata, at=at).plot(ax, **style)

    def residuals(self) -> pd.DataFrame:
        """Return each pseudo-observation with its fitted value and residual, by person and time."""
        people, cells = self._data(), self._model.cell_table()
        eta, mean = self._model.fitted(people.x, self.coefficients.to_numpy())
        frame = cells.take(np.tile(np.arange(len(cells)), self.n)).reset_index(drop=True)
        frame.insert(0, "row", people.table.index.to_flat_index().repeat(len(cells)))
        figures = {"pseudo": people.y, "link": eta, "fitted": mean, "residual": people.y - mean}
        return frame.assign(**{name: values.ravel() for name, values in figures.items()})

    def plot_residuals(
        self,
        against: Any = None,
        ax: "Axes | None" = None,
        *,
        cause: str | None = None,
        times: Any = None,
        bins: int = 8,
    ) -> "Axes":
        """Draw local means of the residuals at each time. Under the model they stay near 0.

        Against the linear predictor, the default, a trend points to a wrong link. Against a
        column or expression of the data, a curve points to a wrong form of that covariate, and
        lines that fan out to an effect that varies with time. `cause` defaults to the first.
        """
        people, model = self._data(), self._model
        bins = integer("bins", bins, at_least=2, at_most=1000)
        cells = _predict.chosen_cells(model, times).reshape(max(len(self.causes), 1), -1)
        if cause is not None and not self.causes:
            raise ValueError(f"cause is {cause!r}, but the model counts all causes; leave it out.")
        k = 0 if cause is None else self.causes.index(choice("cause", str(cause), self.causes))
        eta, mean = model.fitted(people.x, self.coefficients.to_numpy())
        column = None if against is None else per_row("against", against, people.table, None)
        means = {
            f"time {format_number(self.times[cell % len(self.times)])}": binned_means(
                eta[:, cell] if column is None else column, people.y[:, cell] - mean[:, cell], bins
            )
            for cell in cells[k]
        }
        label = against if isinstance(against, str) else getattr(against, "name", None) or "Value"
        xlabel = f"Linear predictor ({self.link} link)" if against is None else label
        title = model.measure.title + (f" (cause: {self.causes[k]})" if self.causes else "")
        return draw_residuals(ax, means, z_value("conf_int", self.conf_int), xlabel, title)
