"""Statuses that do not mean what `Surv` would take them for, and the rows that are dropped."""

import numpy as np
import pandas as pd
import pytest

from survbase._errors import DroppedRowsWarning, SurvportWarning
from survbase._formula import evaluate, model_frame
from survbase._input import Label, Surv, warn_dropped


def outcome(levels):
    levels = levels.split("|")
    return Surv(np.arange(len(levels)) + 1, pd.Categorical(levels, levels))


@pytest.mark.parametrize(
    "levels",
    [
        "Dead|Living",
        "cancer|censored|other",
        "breast|Censored",
        "Dead: cancer|Dead: other",
        "dead_of_disease|well",
        "non-cancer death|relapse",
        "Décédé|Vivant",
        "Fallecido|Vivo",
        "Morto|Vivo",
        "Gestorben|Lebend",
        "Død|Levende",
        "Kuollut|Elossa",
        "mrtev|živ",
        "Умер|Жив",
        "死亡|生存",
        "Ja|Nein",
        "TRUE|FALSE",
        "1|0",
    ],
)
def test_a_first_level_that_is_not_censoring_is_refused(levels):
    with pytest.raises(ValueError, match=f"censored, but it is '{levels.split('|')[0]}'"):
        outcome(levels)


@pytest.mark.parametrize(
    "levels",
    [
        "censor|pcm|death",
        "Alive|Dead: cancer|Dead: other",
        "alive with cancer|dead",
        "no event|relapse|death",
        "not dead|dead",
        "Non décédé|Décédé",
        "event-free|alive after relapse|dead",
        "Vivo|Muerto",
        "(s0)|a|b",
        "0|1|2",
        "1|2",
        "waiting|transplant|death",
        "Lost to follow-up|Dead",
    ],
)
def test_sound_levels_pass(levels):
    assert outcome(levels).states == tuple(levels.split("|")[1:])


def test_doubtful_levels_get_a_warning():
    with pytest.warns(SurvportWarning, match="but it is 'Gone'"):
        outcome("Gone|Living")
    with pytest.warns(SurvportWarning, match="'Lost to follow-up' counts as a cause"):
        outcome("Alive|Dead|Lost to follow-up")
    assert Surv([1], pd.Categorical(["dead"], ["alive", "dead", "lost"])).status.tolist() == [1]


def test_causes_with_no_code_for_censoring():
    with pytest.warns(SurvportWarning, match="nobody is censored"):
        Surv([1, 2, 3], [1, 2, 3])
    assert Surv([1, 2, 3], [1, 2, 3], type="mstate").states == ("1", "2", "3")
    assert Surv([1, 2, 3], [1, 2, 2]).status.tolist() == [0, 1, 1]


def test_survivors_without_a_date_of_death():
    d = {"t": [*range(1, 11), *[None] * 8], "s": [1] * 10 + [0] * 8}
    with pytest.warns(DroppedRowsWarning, match="0 of them .* against 100%"):
        model_frame("Surv(t, s) ~ 1", d)


def test_dropped_rows_say_how_many_are_deaths():
    d = {"a": [0, 0, 0, 0, 3, 0], "t": [1, 2, 3, 4, 3, 6], "s": [1, 1, 0, 0, 1, None]}
    with pytest.warns(DroppedRowsWarning) as said:
        model_frame("Surv(a, t, s) ~ x", d | {"x": [None, 1, 2, 3, 4, 5]})
    first, second = (str(w.message) for w in said)
    assert first.endswith(
        "1 of them (50%) ended in death or another event, against 50% of the other rows. "
        "If a blank status or cause means alive, fill it in."
    )
    assert second.startswith(
        "Dropped 1 of 4 rows that leave at the time they enter. 1 of them (100%)"
    )
    with pytest.warns(DroppedRowsWarning, match=r"^Dropped 1 of 2 rows here\. Do this\.$"):
        warn_dropped(np.array([True, False]), "here", [0, 1], advice="Do this.")
    warn_dropped(np.array([False, False]), "here", [0, 1])


@pytest.mark.parametrize(
    "call",
    [
        "factor(X)",
        "factor(X, levels = c(2, 0, 1, 4))",
        'factor(X, levels = c(4, 0, 1, 2), labels = c("a", "a", "b", "c"))',
        "is.na(factor(X, exclude = 4))",
    ],
)
def test_factor_reads_the_codes_behind_labels(call):
    labels = [
        Label(text, [k]) for k, text in {0: "Alive", 1: "Cancer", 2: "Other", 4: "Lost"}.items()
    ]
    d = {
        "status": pd.Categorical.from_codes([3, 2, 1, 0], pd.Index(labels, dtype=object)),
        "code": [4, 2, 1, 0],
    }
    found, expected = (evaluate(f"as.numeric({call.replace('X', x)})", d) for x in d)
    assert found.tolist() == expected.tolist()
