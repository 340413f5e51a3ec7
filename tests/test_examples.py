"""The examples run, and give the figures that their papers printed."""

import sys

import pandas as pd
import pytest

from examples.simulation_studies import __main__ as studies
from survport._demo import _with_cause_of_death as with_cause_of_death
from survport._demo import _without_cause_of_death as without_cause_of_death


def test_the_adjusted_probabilities_are_those_of_the_paper(tmp_path):
    with_cause_of_death.main(tmp_path)
    table = pd.read_csv(tmp_path / "mgus_probabilities.csv", header=[0, 1], index_col=[0, 1])
    percent = (100 * table.xs("estimate", axis=1, level=1)).round()
    assert percent.loc["Women, adjusted"].loc[[10, 30]].to_numpy().tolist() == [[7, 47], [14, 77]]
    assert percent.loc["Men, adjusted"].loc[[10, 30]].to_numpy().tolist() == [[6, 59], [10, 84]]


def test_predicted_years_lost_average_to_the_estimate_without_a_model(tmp_path, capsys):
    without_cause_of_death.main(tmp_path)
    lost = pd.read_csv(tmp_path / "colrec_years_lost.csv", index_col=[0, 1])
    assert lost.years["Cancer", "Everybody"] == pytest.approx(4.8122, abs=1e-3)
    assert "4.8122" in capsys.readouterr().out


def test_a_small_run_of_the_simulation_studies(tmp_path, monkeypatch, capsys):
    options = ["--replicates", "3", "--sizes", "300", "--jobs", "1", "--folder", str(tmp_path)]
    monkeypatch.setattr(sys, "argv", ["studies", *options])
    monkeypatch.setattr(studies, "DESIGN_SIZE", 64)
    studies.main()
    assert "least-false cloglog, man" in capsys.readouterr().out
    for number, rows in {1: 18, 2: 72, 3: 24}.items():
        table = pd.read_csv(tmp_path / f"study{number}.csv")
        assert len(table) == rows
        assert (table.n + table.n_failed == 3).all()
        assert (table.bias.abs() < 4 * table.model_se).all()
