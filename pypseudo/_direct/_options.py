"""How a direct model treats censoring and finds its variance, and what does not go together."""

import dataclasses
from typing import Any

from survbase._input import choice
from survbase._types import Ints

from ._measures import Measure

_STRATIFY = "Use strata, or model_censoring='stratified'."


@dataclasses.dataclass(frozen=True, kw_only=True)
class DirectOptions:
    """The arguments of `pseudoglm` that choose among its methods."""

    measure: Measure
    model_censoring: str
    formula_censoring: str | None
    ipcw_method: str
    variance: str
    corstr: str
    jack: bool
    ratetable: Any
    strata: Any
    weights: Any
    id: Any
    period: Any

    def __post_init__(self) -> None:
        for name, known in {
            "model_censoring": ("independent", "stratified", "coxph", "aareg"),
            "ipcw_method": ("binder", "hajek"),
            "variance": ("sandwich", "corrected"),
            "corstr": ("independence", "exchangeable", "ar1", "unstructured"),
        }.items():
            object.__setattr__(self, name, choice(name, getattr(self, name), known))
        if self.ratetable is None and (self.measure.net or self.period is not None):
            given = "measure='net_survival'" if self.measure.net else "period"
            raise ValueError(f"{given} needs a life table; give ratetable too.")
        self.check(delayed=False)

    @property
    def weighted(self) -> bool:
        """Whether the values are weighted by a regression model of censoring."""
        return self.model_censoring in ("coxph", "aareg")

    def check(self, delayed: bool) -> None:
        """Refuse what does not go together. `delayed` says that some people enter late."""
        model = f"model_censoring={self.model_censoring!r}"
        weights, cluster = "weights" * (self.weights is not None), "id" * (self.id is not None)
        entry = ("delayed entry" + " (from period)" * (self.period is not None)) * delayed
        net = "measure='net_survival'" * self.measure.net
        _refuse(
            model * self.weighted,
            ["strata" * (self.strata is not None)],
            "Put those variables in formula_censoring, or leave model_censoring out.",
        )
        _refuse(model * self.weighted, [weights, entry, net], _STRATIFY)
        _refuse(
            model * (self.model_censoring == "aareg"),
            ["a life table (ratetable)" * (self.ratetable is not None)],
            "Use model_censoring='coxph'.",
        )
        _refuse(
            "formula_censoring" * (self.formula_censoring is not None),
            [model * (self.model_censoring == "independent")],
            "Use model_censoring='coxph', 'aareg' or 'stratified'.",
        )
        _refuse(
            "ipcw_method='hajek'" * (self.ipcw_method == "hajek"),
            [model * (not self.weighted)],
            "Use model_censoring='coxph' or 'aareg'.",
        )
        correlation = f"corstr={self.corstr!r}" * (self.corstr != "independence")
        _refuse(
            "variance='corrected'" * (self.variance == "corrected"),
            [model * self.weighted, weights, entry, cluster, "jack" * self.jack, net, correlation],
            "Use variance='sandwich'.",
        )
        _refuse("jack" * self.jack, [cluster, weights, entry], "Leave jack out, for the sandwich.")

    def notes(self, delayed: bool, late: int, cluster: Ints | None) -> tuple[str, ...]:
        """Return the lines that a fit prints about these choices."""
        notes = []
        if self.weighted:
            kind = "a Cox" if self.model_censoring == "coxph" else "an Aalen"
            terms = self.formula_censoring or "the same terms"
            notes.append(f"Weighted by {kind} model of censoring ({self.ipcw_method}) on {terms}.")
        if self.weights is not None:
            notes.append("With sampling weights.")
        if delayed:
            left = f"; {late:,} people who enter at or after the last time are left out"
            notes.append(f"With delayed entry{left * (late > 0)}.")
        if cluster is not None:
            notes.append(f"The variance allows for {cluster.max() + 1:,} clusters.")
        return tuple(notes)


def _refuse(given: str, others: list[str], advice: str) -> None:
    """Refuse an argument together with any of the others. What was not given is empty."""
    if given and (other := next(filter(None, others), None)):
        raise ValueError(f"{given} cannot be used with {other}. {advice}")
