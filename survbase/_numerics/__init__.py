"""Arrays in, arrays out: the maximiser, the delta method, quadrature, splines and risk sets."""

from ._asked import as_observed
from ._condense import condense
from ._delta import (
    SCALES,
    block_diagonal,
    chi_square_p,
    delta_covariance,
    delta_variance,
    interval,
    two_sided_p,
    wald_table,
    wald_test,
)
from ._jets import Jet
from ._linalg import Scaling, blocks, check_full_rank, estimable, invert_information, standardise
from ._maximise import Maximum, Objective, maximise
from ._means import PerPerson, mean_over_people, sum_over_people
from ._panels import halve_panels, to_integral_series, weights_up_to
from ._poisson import poisson_limits
from ._quadrature import gauss_hermite, gauss_legendre, legendre_between, to_legendre_series
from ._rescale import original_covariance
from ._residuals import deviance_residuals
from ._risk import (
    RiskSets,
    aalen_johansen,
    greenwood,
    group_rows,
    just_before,
    kaplan_meier,
    ratio,
    read_steps,
    risk_sets,
    step_area,
    step_values,
    steps_until,
)
from ._risk_sums import AtRisk, keyed, running_total
from ._splines import bspline_basis, natural_basis, quantile_knots
from ._split import TIME_ROUNDING, Split, runs, split_follow_up
from ._ticks import BAR, counted, tick
from ._ties import TIMEFIX, distinct_values, merge_near_ties

__all__ = [
    "BAR",
    "SCALES",
    "TIMEFIX",
    "TIME_ROUNDING",
    "AtRisk",
    "Jet",
    "Maximum",
    "Objective",
    "PerPerson",
    "RiskSets",
    "Scaling",
    "Split",
    "aalen_johansen",
    "as_observed",
    "block_diagonal",
    "blocks",
    "bspline_basis",
    "check_full_rank",
    "chi_square_p",
    "condense",
    "counted",
    "delta_covariance",
    "delta_variance",
    "deviance_residuals",
    "distinct_values",
    "estimable",
    "gauss_hermite",
    "gauss_legendre",
    "greenwood",
    "group_rows",
    "halve_panels",
    "interval",
    "invert_information",
    "just_before",
    "kaplan_meier",
    "keyed",
    "legendre_between",
    "maximise",
    "mean_over_people",
    "merge_near_ties",
    "natural_basis",
    "original_covariance",
    "poisson_limits",
    "quantile_knots",
    "ratio",
    "read_steps",
    "risk_sets",
    "running_total",
    "runs",
    "split_follow_up",
    "standardise",
    "step_area",
    "step_values",
    "steps_until",
    "sum_over_people",
    "tick",
    "to_integral_series",
    "to_legendre_series",
    "two_sided_p",
    "wald_table",
    "wald_test",
    "weights_up_to",
]
