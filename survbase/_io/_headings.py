"""A life table's header of several rows, joined into one name for each column."""

from collections.abc import Callable

import numpy as np

from . import _vocabulary as vocabulary
from ._delimited import is_figure
from ._vocabulary import JOIN, KEYS, MEASURES, role

HeaderTest = Callable[[list[str]], bool]


def has_figures(row: list[str]) -> bool:
    """Tell whether a row holds numbers or ages, and is not the years or ages over a matrix."""
    figures = any(is_figure(cell) or vocabulary.age_span(cell) for cell in row if cell)
    return figures and not vocabulary.is_axis(row)


def find_header(
    grid: list[list[str]], is_header: HeaderTest, *, joined: bool
) -> tuple[range, list[str]] | None:
    """Return which of a sheet's first rows are the header, and the names that they make."""
    counts = [sum(map(bool, row)) for row in grid]
    usual = np.median(counts[len(counts) // 2 :])
    named = None
    for k, row in enumerate(grid):
        if not has_figures(row):
            named = k if is_header(row) else named
        # A title may have words of a header and figures too, but the header comes soon after it.
        elif (
            named is not None
            and 2 * counts[k] > usual
            and not _comes_soon(grid, k, named, is_header)
        ):
            break
    else:
        return None
    first, stop = named, named + 1
    margin = min(next(j for j, cell in enumerate(row) if cell) for row in grid[named : k + 1])

    def spans_columns(row: list[str]) -> bool:
        return joined and any(row[margin + 1 :]) and not has_figures(row)

    while spans_columns(grid[stop]):
        stop += 1
    names = _join(grid[first:stop])
    # Rows above are titles, unless they are needed to tell the columns apart.
    while first and spans_columns(grid[first - 1]) and _needs(names, grid[first - 1]):
        first -= 1
        names = _join(grid[first:stop])
    return range(first, stop), names


def _comes_soon(grid: list[list[str]], k: int, named: int, is_header: HeaderTest) -> bool:
    later = (row for row in grid[k + 1 : k + 4] if row != grid[named])
    return any(not has_figures(row) and is_header(row) for row in later)


def _needs(names: list[str], above: list[str]) -> bool:
    given = [
        (role(x), vocabulary.sex_in(x), vocabulary.year_of_column(x)) if vocabulary.symbol(x) else x
        for x in names
        if x and role(x) not in (*KEYS, "derived")
    ]
    symbols = [any(map(vocabulary.symbol, row)) for row in (names, above)]
    return len(set(given)) < len(given) or symbols == [False, True]


def _join(rows: list[list[str]]) -> list[str]:
    names = rows[-1]
    for row in reversed(rows[:-1]):
        pairs = zip(_spread(row, names), names, strict=True)
        names = [JOIN.join(filter(None, pair)) for pair in pairs]
    return names


def _spread(row: list[str], below: list[str]) -> list[str]:
    """Give each heading to all the columns that it stands over."""
    row = list(row)
    # Where the names below repeat, as for men and women, a heading may stand anywhere in its run.
    kinds = [role(name) or name for name in below]
    twice = [x for x in kinds if x and kinds.count(x) > 1 and x not in KEYS]
    if repeated := next((x for x in twice if x in MEASURES), twice and twice[0]):
        starts = [k for k, kind in enumerate(kinds) if kind == repeated]
        lead = 0
        while lead < min(starts[0], starts[1] - starts[0] - 1) and (
            "" != kinds[starts[0] - lead - 1] == kinds[starts[1] - lead - 1]
        ):
            lead += 1
        runs = [slice(k - lead, k - lead + starts[1] - starts[0]) for k in starts]
        headings = [[cell for cell in row[run] if cell] for run in runs]
        if all(len(found) == 1 for found in headings):
            for run, found in zip(runs, headings, strict=True):
                row[run] = found * len(row[run])
            return row
    for k in range(1, len(row)):
        if not row[k] and role(row[k - 1]) not in KEYS:
            row[k] = row[k - 1]
    return row
