"""Which counts of patients to hide, so that no small one can be read or worked out."""

import numpy as np

from survbase._types import Bools, Ints


def hidden_counts(counts: Ints, least: int) -> Bools:
    """Mark the counts to hide in a table of sexes by age groups, whose totals come last."""
    rows, columns = counts.shape
    cells = np.arange(counts.size).reshape(rows, columns)
    n, sums = counts.ravel(), [*cells, *cells.T]
    small = n < least
    hidden = small.copy()

    def hide_smallest(parts: Ints) -> bool:
        if (shown := parts[~hidden[parts]]).size:
            hidden[shown[n[shown].argmin()]] = True
        return bool(shown.size)

    while True:
        before = hidden.sum()
        for line in sums:
            gone = line[:-1][hidden[line[:-1]]]
            if len(gone) == 1 and n[gone[0]] and not hidden[line[-1]]:
                hide_smallest(line[:-1])
            hidden[cells[hidden[cells[:, -1]]]] = True
        if hidden.sum() > before:
            continue
        # Two hidden parts are no cover if one of them follows from another sum.
        exposed = np.flatnonzero(_determined(sums, hidden) & small & (n > 0))
        if not exposed.size:
            return hidden.reshape(rows, columns)
        own = [line for line in sums if exposed[0] in line]
        choices = [np.concatenate([line[:-1] for line in own]), np.concatenate(own), cells.ravel()]
        any(map(hide_smallest, choices))


def _determined(sums: list[Ints], hidden: Bools) -> Bools:
    """Mark the hidden counts that the shown ones fix, by any chain of subtractions."""
    equations = np.zeros((len(sums), len(hidden)))
    for equation, line in zip(equations, sums, strict=True):
        equation[line] = 1
        equation[line[-1]] = -1
    unknown, found = equations[:, hidden], np.zeros(len(hidden), dtype=bool)
    if hidden.any():
        found[hidden] = np.diag(np.linalg.pinv(unknown, rcond=1e-10) @ unknown) > 1 - 1e-8
    return found
