"""A few rows with signed weights give the sums of many, or the many are left alone."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from survbase._numerics import condense

N = 30_000
RNG = np.random.default_rng(5)
AGE, SIZE, DOSE = RNG.normal(size=(3, N))
SEX, STAGE = RNG.integers(2, size=N), RNG.integers(3, size=N)
WEIGHTS = RNG.exponential(size=N)
HAZARDS = np.array([[0.01], [0.3], [2]])
RARE = np.where(np.arange(N) % 9973 == 17, SIZE, 0)


def model(directions):
    """Return the chance of the first cause, and its sum with its gradient in that cause's β."""

    def chance(rows):
        risks = np.exp(rows @ directions)
        return risks[:, 0] * np.exp(-HAZARDS * risks.sum(axis=1))

    def sums(rows, weights):
        slope = chance(rows) * (1 - HAZARDS * np.exp(rows @ directions[:, 0]))
        return np.c_[chance(rows) @ weights, slope * weights @ rows]

    return chance, sums


@pytest.mark.parametrize(
    ("columns", "causes", "known"),
    [
        ([AGE, SEX, STAGE == 1, AGE * SEX], 4, False),
        ([AGE, np.maximum(AGE, 0) ** 3 / 20, np.abs(AGE), SEX], 2, True),
        ([AGE, SIZE, DOSE, AGE * DOSE / 3, SEX, STAGE], 1, True),
        ([AGE, SIZE, DOSE, SEX], 2, True),
        ([AGE, RARE], 2, False),
        ([SEX, STAGE], 2, True),
    ],
)
def test_values_and_gradients_are_kept(columns, causes, known):
    rows = np.column_stack([np.ones(N), *columns])
    directions = np.random.default_rng(1).uniform(-0.3, 0.3, (rows.shape[1], causes))
    chance, sums = model(directions)
    few, weights = condense(rows, WEIGHTS, chance, directions if known else None, 500)
    assert len(few) < N / 10
    assert_allclose(sums(few, weights) / N, sums(rows, WEIGHTS) / N, rtol=0, atol=1e-11)


@pytest.mark.parametrize(
    ("probe", "directions"),
    [
        (lambda rows: np.abs(rows.T[:1]), [[1.0], [0]]),
        (lambda rows: np.log(rows.T[:1] + 3), [[1.0], [0]]),
        (lambda rows: np.exp(rows.T), [[1.0], [0]]),
    ],
    ids=["a kink", "not finite for some", "a direction left out"],
)
def test_what_cannot_be_interpolated_is_left_alone(probe, directions):
    assert condense(np.c_[AGE, SIZE], WEIGHTS, probe, np.array(directions), 500) is None


def test_many_directions_or_few_people_are_left_alone():
    rows = np.c_[AGE, SIZE, DOSE, AGE * SIZE]
    assert condense(rows, WEIGHTS, np.transpose, None, 500) is None
    assert condense(rows[:500, :1], WEIGHTS[:500], np.transpose, None, 500) is None
