"""What a formula remembers once the patients are taken out."""

import pickle

import numpy as np
import pandas as pd
import pytest

from survbase._formula import model_frame
from survbase._storage import strip

N = 120
X = np.random.default_rng(1).normal(size=N)
NAMES = [f"{'AB'[k % 2]}-patient-{k}" for k in range(N)]
D = pd.DataFrame({"x": X, "id": NAMES, "f": pd.Categorical(NAMES), "g": list("abc") * 40})
CONTEXT = {"earlier": X[:100], "chosen": NAMES[:3], "k": [-0.5, 0.5], "good": ["a", "b"]}


def design(formula):
    return model_frame(formula, D, context=CONTEXT).design()[0]


@pytest.mark.parametrize(
    "formula",
    [
        "~ x + g + I(g %in% good)",
        "~ substr(id, 1, 1) + x",
        '~ startsWith(as.character(f), "A")',
        "~ factor(substr(f, 1, 1))",
        "~ I(x - mean(unique(x)))",
        "~ I(x - mean(earlier)) + offset(nchar(id))",
        "~ ns(x, knots = k, Boundary.knots = c(-3, 3))",
        "~ scale(center = mean(sort(x)), x = x)",
        "~ factor(g, levels = rev(unique(g))) + match(g, unique(g))",
    ],
)
def test_no_value_or_label_is_left_and_predictions_stay(formula):
    whole = design(formula)
    stored = pickle.dumps(strip(whole))
    assert b"patient" not in stored
    assert not any(x.tobytes() in stored or x.byteswap().tobytes() in stored for x in X)
    for part in ("matrix", "offset"):
        found, expected = (getattr(each, part)(D[5:9]) for each in (pickle.loads(stored), whole))
        np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize(
    "formula",
    [
        "~ match(x, unique(x))",
        "~ findInterval(x, sort(x))",
        "~ as.numeric(factor(id))",
        "~ as.numeric(f)",
        "~ id",
        "~ I(id %in% chosen)",
        "~ I(x %in% earlier)",
    ],
)
def test_a_term_that_needs_the_patients_is_refused(formula):
    with pytest.raises(ValueError, match="lists patients' values or labels"):
        strip(design(formula))


def test_unseen_levels_are_still_refused():
    with pytest.raises(ValueError, match="has not seen"):
        strip(design('~ I(g == "a")')).matrix({"g": "A"})
    many = {"centre": [f"c{k}" for k in range(60)] * 4}
    bare = strip(model_frame("~ centre", many).design()[0])
    assert bare.matrix({"centre": "c1"}).sum() == 2
    with pytest.raises(ValueError, match="has not seen"):
        bare.matrix({"centre": "c60"})
