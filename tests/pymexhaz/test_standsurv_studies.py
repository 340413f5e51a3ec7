"""The example of restricted means, and a small run of the study of coverage."""

import numpy as np
import pandas as pd

from benchmarks import life_table_coverage
from examples import restricted_mean
from pymexhaz import standsurv


def test_the_three_approaches_agree_on_years_lost(tmp_path, monkeypatch):
    monkeypatch.setattr(restricted_mean, "save", lambda figure, path: path.touch())
    restricted_mean.main(tmp_path)

    def read(measure):
        table = pd.read_csv(tmp_path / f"restricted_mean_{measure}.csv", index_col=[0, 1])
        return table.map(lambda cell: float(cell.split()[0]))[["women", "men"]]

    lost = read("lyl")
    assert (lost.groupby("cause").agg(np.ptp) < 0.06).all(axis=None)
    total = lost.groupby("approach").sum() + read("rmst").droplevel("cause")
    assert (np.abs(total - restricted_mean.HORIZON) < 0.016).all(axis=None)
    assert len(list(tmp_path.glob("*.png"))) == 3


def test_intervals_of_life_table_measures_cover():
    runs = 150
    table = life_table_coverage.study(300, runs, models=("stpm2",), measures=("cif",))
    assert len(table) == 6
    assert (table.coverage > 0.95 - 3 * np.sqrt(0.95 * 0.05 / runs)).all()
    assert (table.bias.abs() < 3 * table.empirical_se / np.sqrt(runs)).all()
    assert (np.abs(np.log(table.model_se / table.empirical_se)) < 3 / np.sqrt(2 * runs)).all()


def test_each_cell_of_the_example_is_under_its_own_labels():
    d = restricted_mean.patients()
    models = restricted_mean.fit_models(d)["cause-specific"]
    table = restricted_mean.by_sex(models, d, "lyl").map(lambda cell: float(cell.split()[0]))
    assert list(table.index) == list(restricted_mean.CAUSES)
    assert list(table.columns) == ["women", "men", "men − women"]
    for label, sex in {"women": "F", "men": "M"}.items():
        lost = standsurv(models, d.assign(sex=sex), 10, "lyl").results
        assert table[label].tolist() == lost.estimate.round(2).tolist()
    assert table.loc["malignancy", "men"] < 0.4
