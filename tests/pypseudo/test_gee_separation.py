"""The search for rows that can be sent to minus infinity."""

import numpy as np
from scipy.optimize import linprog

from pypseudo._gee import separated


def test_it_agrees_with_a_linear_programme():
    # An intercept and one effect for each of two cells, and two effects that they share.
    source = np.array([0, 0, 1, 2, 3, 3])
    cells = np.array([[1, 0], [0, 1], [1, 1], [1, 1], [1, 0], [0, 1]])
    rng, answers = np.random.default_rng(0), []
    for _ in range(100):
        x = np.column_stack([np.ones(25), rng.normal(size=25), rng.integers(0, 2, (25, 2))])
        seen = np.arange(25) < rng.integers(1, 7, (2, 1))
        rows = np.vstack([x[:, source] * acting for acting in cells.T])
        events = rows[seen.ravel()]
        best = linprog(rows.sum(axis=0), rows, 0 * rows[:, 0], events, 0 * events[:, 0], (-1, 1))
        answers.append(separated(x, seen, source, cells) is not None)
        assert answers[-1] == (best.fun < -1e-6)
    assert 20 < sum(answers) < 80
