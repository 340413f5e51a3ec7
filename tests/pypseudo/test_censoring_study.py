"""The study of censoring runs, and shows the bias that it is about."""

import sys

import pandas as pd

from examples import censoring_study


def test_a_small_run(tmp_path, monkeypatch):
    options = ["--replicates", "2", "--size", "4000", "--jobs", "1", "--folder", str(tmp_path)]
    monkeypatch.setattr(sys, "argv", ["censoring_study", *options])
    censoring_study.main()
    table = pd.read_csv(tmp_path / "censoring_study.csv", index_col=[0, 1])
    assert (table.cohorts == 2).all()
    assert table.warned["closing date"].tolist() == [1, 1, 0]
