"""The result of `pseudoglm`."""

import dataclasses
import itertools
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from survbase._formula import new_table, per_row, read_at
from survbase._input import Table, as_float, choice, z_value
from survbase._numerics import delta_covariance
from survbase._results import Canvas, Fit, format_number, result, tidy_coefficients
from survbase._storage import patient_data, stored
from survbase._types import Data, Floats

from ._gof import DirectGof, goodness_of_fit
from ._model import MeanStructure
from ._patients import Patients
from ._predict import FIGURES, DirectPredictor, chosen_cells
from ._prediction import DirectPrediction
from ._residuals import draw_residuals, local_means
from ._summary import DirectSummary, equality_tests

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: The most settings in `at`.
MAX_SETTINGS = 1000


@stored("pypseudo.DirectFit")
@result
class DirectFit(Fit):
    """The result of `pseudoglm`. Pickles leave the patients' data out.

    Attributes
    ----------
    coefficients, std_errors : Series
    vcov : DataFrame
        Of the kind named in `variance`: "sandwich", "corrected" or "approximate jackknife".
    effects : DataFrame
        exp(β), or with the identity link β, with limits. `effect` says what it stands for.
    causes, times
        What is modelled. There are no causes for a measure that counts all deaths.
    strata : list of str
        The strata within which the pseudo-observations were computed.
    model_censoring : str
        As in the call.
    fitted_values : DataFrame
        A row for each person, and a column for each cause and time.
    alpha : Series
        The parameters of the working correlation `corstr`.
    """

    formula: str
    coefficients: pd.Series
    vcov: pd.DataFrame
    measure: str
    link: str
    effect: str
    causes: list[str]
    times: Floats
    n: int
    strata: list[str]
    corstr: str
    alpha: pd.Series
    variance: str
    conf_int: float
    converged: bool
    _model: MeanStructure
    _time_unit: str
    model_censoring: str = "independent"
    _events: float = np.nan
    _notes: tuple[str, ...] = ()
    _patients: Patients | None = patient_data(pickled=False)

    def _effect_name(self, term: str) -> str:
        return self.effect if self._time_unit == "years" else self.effect.replace("years", "time")

    def _meaning(self) -> dict[str, Any]:
        return super()._meaning() | {"the times": self.times, "the causes": self.causes}

    def _overview(self) -> dict[str, Any]:
        return {"nobs": self.n, "nevent": self._events, "converged": self.converged}

    def _term_columns(self) -> dict[str, list[str]]:
        terms = np.take(self._model.covariates.term_labels, self._model.source)
        names = self.coefficients.index
        return {term: list(names[terms == term]) for term in dict.fromkeys(terms.tolist()) if term}

    def _moved(self, coefficients: Floats) -> Self:
        moved = pd.Series(coefficients, self.coefficients.index)
        return dataclasses.replace(self, coefficients=moved)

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
        return self._effects(self.coefficients[shown], self.vcov.loc[shown, shown], self.effect)

    @property
    def fitted_values(self) -> pd.DataFrame | None:
        """The fitted measure of each person, by cause and time, while the fit holds its people."""
        if self._patients is None:
            return None
        mean = self._model.fitted(self._patients.x, self.coefficients.to_numpy())[1]
        cells = self._model.cell_table()
        return pd.DataFrame(mean, self._patients.table.index, cells.set_index([*cells]).index)

    def _effects(self, beta: pd.Series, covariance: Any, name: str) -> pd.DataFrame:
        table = tidy_coefficients(beta, covariance, True, self.conf_int, self.link != "identity")
        table = table[["estimate", "conf.low", "conf.high", "p.value"]].set_axis(beta.index)
        return table.set_axis([name, "lower", "upper", "p"], axis=1)

    def to_frame(self) -> pd.DataFrame:
        """Return one row per coefficient, with limits on the scale of the link."""
        headings = ("estimate", "std.err", "", "p", "lower", "upper")
        table = self._coefficient_table(*headings, level=self.conf_int)
        terms = self._model.terms.drop(columns=[] if self.causes else ["cause"])
        return terms.assign(**table[[*FIGURES, "p"]])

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
        contrast = np.eye(len(names))[second] - np.eye(len(names))[first]
        change = pd.Series(contrast @ self.coefficients.to_numpy(), labels)
        name = "difference of effects" if self.link == "identity" else "ratio of effects"
        return self._effects(change, delta_covariance(contrast, self.vcov.to_numpy()), name)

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
        return "\n".join(
            [*lines, *self._notes] + ["The fit did not converge."] * (not self.converged)
        )

    def summary(self) -> DirectSummary:
        """Return the coefficients, the effects, and tests of equality over time and causes."""
        return DirectSummary(
            coefficients=self._coefficient_table("Estimate", "Std. Error", "z value", "Pr(>|z|)"),
            effects=self.effects,
            tests=equality_tests(self._model, self.coefficients.to_numpy(), self.vcov.to_numpy()),
            _heading=self._heading(),
        )

    def _sections(self) -> list[str | pd.DataFrame]:
        return [self._heading(), self.effects if len(self.effects) else self.summary().coefficients]

    def _people(self, newdata: Data) -> Table:
        return self._data("Give newdata.").table if newdata is None else new_table(newdata)

    def _predictor(self, times: Any) -> DirectPredictor:
        beta, vcov = self.coefficients.to_numpy(), self.vcov.to_numpy()
        cells, z = chosen_cells(self._model, times), z_value("conf_int", self.conf_int)
        return DirectPredictor(self._model, beta, vcov, cells, z)

    def _prediction(self, prefix: str, **parts: Any) -> DirectPrediction:
        title = self._model.measure.title
        title += f" (cause: {self.causes[0]})" if len(self.causes) == 1 else ""
        title = prefix + title[0].lower() + title[1:] if prefix else title
        if self._model.measure.area and self._time_unit != "years":
            title += f", in {self._time_unit}"
        parts |= {"_level": self.conf_int, "_scale": self._model.interval_scale}
        return DirectPrediction(**parts, _title=title, _time_label=f"Time ({self._time_unit})")

    def predict(self, newdata: Data = None, times: Any = None) -> DirectPrediction:
        """Predict the measure for each row of `newdata`, by default the people of the fit.

        `times` picks some of the times of the fit. Limits are symmetric on the scale of the link.
        """
        return self._prediction(
            "", results=self._predictor(times).individual(self._people(newdata))
        )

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
            Weights of the rows: a column name, an expression or an array. The people of the fit
            have by default the weights that they had in it.
        """
        table, variables = self._people(newdata), self._model.covariates.variables
        if contrast is not None:
            contrast = choice("contrast", contrast, ("difference", "ratio"))
        if weights is not None:
            weights = as_float(per_row("weights", weights, table, None), "weights")
            if not (np.isfinite(weights).all() and weights.min() >= 0 and weights.any()):
                raise ValueError("weights must be finite and not negative, and not all 0.")
        elif newdata is None:
            weights = self._data().weights
        settings = read_at(
            at, variables, unchanged="" if at is None else "as observed", most=MAX_SETTINGS
        )
        results, contrasts = self._predictor(times).standardised(table, settings, weights, contrast)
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
        **style: Any,
    ) -> "Axes":
        """Draw local means of the residuals at each time. Under the model they stay near 0.

        Against the linear predictor, the default, a trend points to a wrong link. Against a
        column or expression of the data, a curve points to a wrong form of that covariate, and
        lines that fan out to an effect that varies with time. `cause` defaults to the first.
        """
        people, beta = self._data(), self.coefficients.to_numpy()
        means, xlab, title = local_means(self._model, beta, people, against, cause, times, bins)
        canvas = Canvas(ax, style, timed=False)
        return draw_residuals(canvas, means, z_value("conf_int", self.conf_int), xlab, title)

    def gof(self, covariate: Any = None, n_sim: int = 1000, seed: Any = 0) -> DirectGof:
        """Test the fit by cumulative sums of residuals, against `n_sim` simulated ones.

        The sums run along `covariate`, a column or an expression, which tests its form; or by
        default along the linear predictor, which tests the link. The result has `statistic`,
        `p_value` and `plot()`. See Pavlič, Martinussen and Andersen (2019), Lifetime Data
        Analysis 25.

        Examples
        --------
        >>> import survport as sp
        >>> fit = sp.pseudoglm("Surv(futime, death) ~ age", sp.data("mgus2"), "surv", times=60)
        >>> round(fit.gof("age", n_sim=200).statistic, 2)
        0.68
        """
        beta = self.coefficients.to_numpy()
        return goodness_of_fit(self._model, beta, self.corstr, self._data(), covariate, n_sim, seed)
