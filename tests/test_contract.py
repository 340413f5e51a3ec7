"""What every public result and every public function must do."""

import copy
import doctest
import inspect
import io
import pickle
import re
from functools import cache

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import survport
from survbase._results import CurveResult, Fit, Result
from tests.calls import CALLS, DERIVED, FITS, cohort, figures, plain

PUBLIC = {name: getattr(survport, name) for name in survport.__all__}
CLASSES = {name: x for name, x in PUBLIC.items() if inspect.isclass(x) and issubclass(x, Result)}
FUNCTIONS = [name for name, x in PUBLIC.items() if inspect.isfunction(x)]
CURVE_COLUMNS = ["time", "estimate", "std.error", "conf.low", "conf.high"]


@cache
def results(name):
    """Return the result of a call, and its summary if it has one."""
    found = plain(name)
    if not isinstance(found, Result):
        return []
    summary = found.summary() if hasattr(found, "summary") else None
    return [found, summary] if isinstance(summary, Result) else [found]


@pytest.fixture(params=[*CALLS, *DERIVED])
def made(request):
    return results(request.param)


class OnlyPublicNames(pickle.Unpickler):
    def find_class(self, module, name):
        assert (module, name) == ("survbase", "open_stored") or module.partition(".")[0] in (
            "numpy", "builtins", "datetime",
        )  # fmt: skip
        return super().find_class(module, name)


def test_the_classes_that_calls_return_are_the_public_ones():
    seen = {type(found) for name in [*CALLS, *DERIVED] for found in results(name)}
    assert seen == set(CLASSES.values())


@pytest.mark.parametrize("name", CLASSES)
def test_a_class_says_what_it_holds(name):
    assert "Attributes" in CLASSES[name].__doc__


def test_it_prints_copies_and_pickles(made):
    for found in made:
        again = OnlyPublicNames(io.BytesIO(pickle.dumps(found))).load()
        assert repr(again) == repr(found) == repr(copy.deepcopy(found))
        assert not re.search(r" at 0x", repr(found))
        assert "<table" in again._repr_html_()
        assert_allclose(figures(again), figures(found), rtol=0)
        assert all(found[key] is not NotImplemented for key in copy.deepcopy(found))


def test_a_fit_speaks_broom(made):
    for fit in (found for found in made if isinstance(found, Fit)):
        table = fit.tidy(conf_int=True, conf_level=0.9).set_index("term")
        assert table.columns[:4].tolist() == ["estimate", "std.error", "statistic", "p.value"]
        assert_allclose(table.estimate, survport.coef(fit))
        covariance = survport.vcov(fit)
        assert_allclose(table["std.error"][covariance.index] ** 2, np.diag(covariance))
        assert fit.confint(0.9).index.equals(table.index)
        assert fit.without_data().glance().nobs.item() > 0


def test_a_curve_speaks_broom(made):
    for curve in (found for found in made if isinstance(found, CurveResult)):
        table = curve.tidy()
        first = table.columns.get_loc("measure") + 1 + ("cause" in table)
        assert table.columns[first : first + 5].tolist() == CURVE_COLUMNS
        assert np.isfinite(table.estimate).any()
        assert not (table["conf.low"] > table["conf.high"]).any()
        pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(curve)).tidy(), table)


@pytest.mark.parametrize("name", [*FITS, *DERIVED])
def test_every_plot_takes_the_same_labels(name):
    for found in results(name):
        if hasattr(found, "plot") and not isinstance(found, Fit):
            ax = plt.subplots()[1]
            one = {"var": 1} if "var" in inspect.signature(found.plot).parameters else {}
            found.plot(ax=ax, **one, xlab="x", ylab="y", main="$5 or $6", ylim=(-1, 2))
            assert (ax.get_xlabel(), ax.get_ylabel(), ax.get_ylim()) == ("x", "y", (-1, 2))
            assert ax.has_data()


@pytest.mark.parametrize("name", FITS)
def test_without_data_leaves_no_patient(name):
    d = cohort().set_axis([f"patient{i}" for i in range(len(cohort()))])
    found = FITS[name](d)
    if isinstance(found, Result):
        bare = found.without_data()
        saved = pickle.dumps(bare)
        assert not re.search(rb"patient\d", saved)
        assert not any(x.tobytes() in saved for x in d.age.to_numpy())
        assert repr(bare)


@pytest.mark.parametrize("name", FITS)
def test_every_fit_updates(name):
    if isinstance(fit := plain(name), Fit):
        assert_allclose(survport.coef(fit.update()), survport.coef(fit))


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_names_the_argument_that_was_meant(name):
    parameters = inspect.signature(PUBLIC[name]).parameters.values()
    keywords = [p.name for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)]
    if keywords and not any(p.kind == p.VAR_KEYWORD for p in parameters):
        with pytest.raises(TypeError, match=f"Did you mean.*'{keywords[0]}'"):
            PUBLIC[name](**{keywords[0] + "s": 1})


@pytest.mark.parametrize("name", [*FUNCTIONS, "RateTable", "Scenario", "Surv"])
def test_its_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = inspect.getdoc(PUBLIC[name])
    example = doctest.DocTestParser().get_doctest(text, {}, name, None, 0)
    report = io.StringIO()
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE)
    failed, tried = runner.run(example, out=report.write)
    assert tried
    assert not failed, report.getvalue()
