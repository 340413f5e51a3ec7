"""Life expectancy, and the check by it that a table could be a real population's."""

import numpy as np

from .._errors import warn
from .._types import Floats
from ._axis import YEAR, Axis
from ._categories import sex_positions

#: Real tables from 1846 on give 13 to 28 years at age 60.
PLAUSIBLE = (8, 33)
_OLDEST = 150


def years_lived(ages: Floats, hazards: Floats, start: float, stop: float) -> tuple[Floats, Floats]:
    """Return the years lived from age `start` to `stop`, and the cumulative hazard over them.

    `hazards` are per year, with a row for each of `ages`. The last row is carried forward.
    """
    widths = np.diff(np.clip(np.append(ages, np.inf), start, stop))
    hazards = hazards[widths > 0]
    widths = widths[widths > 0].reshape(-1, *[1] * (hazards.ndim - 1))
    steps = np.maximum(hazards * widths, 1e-300)
    total = np.cumsum(steps, axis=0)
    return (np.exp(steps - total) * widths * -np.expm1(-steps) / steps).sum(axis=0), total[-1]


def _by_sex(rates: Floats, axes: tuple[Axis, ...], age: int) -> tuple[Floats, dict[str, Floats]]:
    """Return the ages in years, and for each sex a matrix of yearly hazards by age and group."""
    sex = next((k for k, axis in enumerate(axes) if sex_positions(axis)), None)
    parts = {"": rates}
    if sex is not None:
        parts = {name: rates.take([k], sex) for name, k in sex_positions(axes[sex]).items()}
    found = {}
    for name, part in parts.items():
        matrix = np.moveaxis(part, age, 0).reshape(len(axes[age]), -1)
        # A thousand groups say as much as a million.
        groups = np.flatnonzero(~np.isnan(matrix[0]))
        if len(groups):
            found[name] = matrix[:, groups[:: len(groups) // 1000 + 1]] * YEAR
    return axes[age].cuts / YEAR, found


def _covers(ages: Floats) -> bool:
    return bool(ages[0] < 60.1 and ages[-1] > 79.9 and ((ages > 60.1) & (ages < 79.9)).any())


def describe_expectancy(rates: Floats, axes: tuple[Axis, ...], age: int | None) -> list[str]:
    """Return lines for a printed table: life expectancy by sex, as a range over the groups."""
    if age is None:
        return []
    ages, sexes = _by_sex(rates, axes, age)
    lines = []
    for start in [x for x in (0, 60) if _covers(ages) and ages[0] < x + 0.1]:
        spans = []
        for sex, hazards in sexes.items():
            years = years_lived(ages, hazards, start, _OLDEST)[0]
            ends = dict.fromkeys(f"{x:.1f}" for x in (years.min(), years.max()))
            spans.append(f"{sex} {' to '.join(ends)}".strip())
        lines.append(f"Life expectancy at {start or 'birth'}: {', '.join(spans)}")
    return lines


def check_plausible(rates: Floats, axes: tuple[Axis, ...], age: int | None) -> None:
    """Warn of a life table that no population has, and name the likely cause."""
    if age is None:
        return
    ages, sexes = _by_sex(rates, axes, age)
    if not _covers(ages):
        return
    risk = {sex: years_lived(ages, hazards, 60, 80)[1] for sex, hazards in sexes.items()}
    for sex, hazards in sexes.items():
        years = float(np.median(years_lived(ages, hazards, 60, _OLDEST)[0]))
        # A table that stops early is too kind to the oldest, though it was read rightly.
        stops_early = ages[-1] < 94.9 and np.median(risk[sex]) > 0.1
        if years < PLAUSIBLE[0]:
            cause = (
                "too high. They may be on a scale such as per=1000, or be probabilities of "
                "surviving, or be for a whole age group and not for one year (kind=)"
            )
        elif years > PLAUSIBLE[1] and not stops_early:
            cause = (
                "too low. They may be for a day or a month, or be divided by a per= that does not "
                "apply, or be one-year probabilities beside age groups "
                "(kind='annual_death_probability')"
            )
        else:
            continue
        warn(
            f"The life table gives a life expectancy at 60 of {years:.1f} years"
            f"{sex and f' for {sex}s'}, and real populations have 13 to 28. Its values are {cause}."
        )
        return
    if len(risk) == 2:
        ratio = np.median(risk["male"]) / np.median(risk["female"])
        if ratio < 0.95:
            warn(
                f"In the life table, men aged 60 to 79 die at {ratio:.2f} times the rate of women, "
                "and in real populations at 1.05 times or more. Men and women seem swapped: check "
                "the order of the files, or the coding of sex (1 is male and 2 female)."
            )
