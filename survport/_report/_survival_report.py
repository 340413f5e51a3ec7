"""`survival_report`: a registry's yearly report in one call."""

import dataclasses
import datetime
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._version import __version__
from ._exclusions import REASONS, screen
from ._result import SurvivalReport
from ._settings import check_settings, given_settings
from ._sources import about, file_name, read_life_table, read_patients
from ._tables import default_cohorts, survival_table, trend_table


def survival_report(
    patients: Any, life_table: Any, settings: Any = None, *, n_jobs: int | None = None, **keys: Any
) -> SurvivalReport:
    """Check a registry's records, and estimate survival by site, sex, years and age.

    It counts the exclusions, standardises by age, and hides small cells. The command
    `survport report` makes this call and saves the result.

    Parameters
    ----------
    patients : data frame, or a file that `read_cohort` reads
        One record for each tumour.
    life_table : RateTable, or what `read_ratetable` reads
    settings : path of a TOML file, or dict, optional
    n_jobs : int, optional
        The number of workers that share the sites. By default, those of `joblib.parallel_config`.
    **keys
        Settings, which win over those of `settings`:

        - `diagnosis`, `exit`, `status`, `sex`, and `birth` or `age`: columns, all required.
        - `dead`, `alive`: the values of `status`, required. Lost and emigrated count as alive.
        - `site`, `id`, `basis`: columns. `death_certificate`: values of `basis` to exclude.
        - `match`: columns for further axes of the life table. `read`: options of `read_cohort`.
        - `closing_date`: later follow-up is censored here; by default, the last exit.
        - `ages`: completed years, both ends included; `[15, 99]`. `times`: years; `[1, 5, 10]`.
        - `cohorts`: pairs of years of diagnosis; by default, five-year spans back from the last.
        - `period`, `hybrid`, `brenner`, `standard`: as in `rs_measures`; the standard is
          `"icss1"`. `site_standards`: exceptions by site.
        - `min_patients` (10), `min_standardised` (30), `min_age_group` (3), `min_at_risk` (5).

    Returns
    -------
    SurvivalReport
        Tables, with `to_excel` and `to_html`.

    Examples
    --------
    >>> import pandas as pd, survport as sp
    >>> d = sp.data("colrec")
    >>> d = d.assign(exit=d.diag + pd.to_timedelta(d.time, unit="D"), age=d.age / sp.YEAR)
    >>> columns = {"diagnosis": "diag", "exit": "exit", "status": "stat", "sex": "sex"}
    >>> more = {"age": "age", "dead": 1, "alive": 0, "cohorts": [[1996, 2000]], "times": 5}
    >>> report = sp.survival_report(d, sp.data("slopop"), columns | more)
    >>> net = report.survival.query("measure == 'net survival' and age == 'standardised'")
    >>> net.sex.tolist(), net.estimate.round(2).tolist()
    (['1', '2', 'all'], [0.44, 0.48, 0.46])
    """
    given = given_settings(settings)
    with about(settings):
        chosen = check_settings(given | keys)
    rates, table = read_life_table(life_table), read_patients(patients, chosen.read)
    with about(patients):
        screening = screen(table, rates, chosen)
        cohorts = default_cohorts(screening) if chosen.cohorts is None else chosen.cohorts
        chosen = dataclasses.replace(chosen, cohorts=cohorts, closing_date=screening.closing_date)
        survival = survival_table(screening, rates, chosen, n_jobs)
    left_out = np.flatnonzero(screening.reason >= 0)
    excluded = table.take(left_out).to_frame()
    excluded = excluded.rename(columns={"reason": "reason_"})
    names = {"patients": patients, "life_table": life_table, "settings": settings}
    return SurvivalReport(
        survival=survival,
        trends=trend_table(survival),
        exclusions=screening.counts(),
        excluded=excluded.assign(reason=np.take(REASONS, screening.reason[left_out])),
        settings=_plain(vars(chosen)),
        sources={key: file_name(source) for key, source in names.items()},
        version=__version__,
    )


def _plain(value: Any) -> Any:
    """Spell settings in lists, dicts, numbers and text."""
    if isinstance(value, Mapping | pd.Series):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, datetime.date | np.datetime64):
        return str(value)[:10]
    if np.iterable(value) and not isinstance(value, str):
        return [_plain(item) for item in value]
    return value.item() if isinstance(value, np.generic) else value
