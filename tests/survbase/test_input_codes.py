"""Labels against numbers in formulas, and against a life table's categories."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest

from survbase import RateTable, expected_rate, model_matrix, read_cohort, read_ratetable
from tests.survbase.saved_files import YEAR, long_table, opened, stata

STATUS = {0: "Alive", 1: "Dead: cancer", 2: "Dead: other", 4: "Lost"}
CODES = np.array([1, 0, 2, 4, 1, 0])


def patients(labels=STATUS, codes=CODES):
    frame = pd.DataFrame({"id": np.arange(len(codes)), "status": codes, "code": codes})
    return read_cohort(opened(stata(frame, value_labels={"status": labels})))


def value(expression, frame):
    return model_matrix(f"~ 0 + as.numeric({expression})", frame).to_numpy().ravel().tolist()


@pytest.mark.parametrize(
    "test",
    ["x == 1", "1 == x", "x != 0", "x %in% c(1, 2)", "x > 0", "2 >= x", "x == TRUE",
     "x", "match(x, c(4, 2, 1, 0))", "x == code", "code %in% x", "x == 3"],
)  # fmt: skip
def test_labels_behave_as_their_codes(test):
    frame = patients()
    assert value(test.replace("x", "status"), frame) == value(test.replace("x", "code"), frame)


@pytest.mark.parametrize(
    "change",
    [
        lambda d: d[d.id > 1],
        lambda d: d[3:].assign(status=lambda d: d.status.cat.remove_unused_categories()),
        lambda d: d.assign(status=d.status.astype(object)),
        lambda d: d.merge(pd.DataFrame({"id": range(6), "more": 1})),
        lambda d: pd.concat([d, patients(codes=CODES[:2])]),
        lambda d: d.groupby(["status", "code"], observed=True).size().reset_index(),
        lambda d: pickle.loads(pickle.dumps(d)),
        lambda d: dict(d.items()),
        copy.deepcopy,
    ],
)  # fmt: skip
def test_codes_go_where_the_labels_go(change):
    frame = change(patients())
    assert value("status == 1", frame) == value("code == 1", frame)
    assert any(value("status == 1", frame))


def test_without_codes_a_comparison_with_numbers_is_refused():
    frame = patients()
    renamed = frame.assign(status=frame.status.cat.rename_categories(str.upper))
    mixed = pd.concat([frame, patients({1: "Well", 0: "Ill"}, CODES[:2])])
    for data, test in [
        (renamed, "status == 1"), (renamed, "status %in% 1:2"), (renamed, "0 != status"),
        (renamed, "status == TRUE"), (renamed, "match(status, 1:2)"), (mixed, "status == 1"),
        (frame, "code == 'Alive'"), (frame, "code %in% c('Alive', 'Lost')"),
    ]:  # fmt: skip
        with pytest.raises(ValueError, match=r"(status|code).*never equal numbers"):
            value(test, data)


def test_codes_among_labels():
    assert value("status %in% c(1, 'Lost')", patients()) == [1, 0, 0, 1, 1, 0]


def test_text_that_spells_numbers_equals_them():
    frame = {"stage": ["1", "02", "unknown"]}
    assert value("stage == 1", frame) == [1, 0, 0] and value("stage != 2", frame) == [1, 0, 1]


def test_unlabelled_codes_and_repeated_labels():
    frame = patients({0: "Alive", 1: "Dead", 2: "Dead"})
    assert frame.status.tolist() == ["Dead", "Alive", "Dead", "4", "Dead", "Alive"]
    assert value("status == 'Dead'", frame) == [1, 0, 1, 0, 1, 0]
    assert value("status %in% c(0, 4)", frame) == [0, 1, 0, 1, 0, 1]
    with pytest.raises(ValueError, match="stands for the codes 1, 2"):
        value("status == 1", frame)
    with pytest.raises(ValueError, match="could mean either"):
        value("status == 1", patients({0: "1", 1: "2", 2: "3", 4: "4"}))


def test_decimal_date():
    frame = {"day": pd.to_datetime(["2000-01-01", "2000-07-02", "1969-12-31"])}
    assert value("decimal_date(day)", frame) == pytest.approx([2000, 2000.5, 1969 + 364 / 365])
    with pytest.raises(ValueError, match="needs dates"):
        value("decimal_date(x)", {"x": [1.0]})


FACTORS = {"Low": 0.8, "Medium": 1.0, "High": 1.3}
LEVELS = pd.concat(
    long_table(years=[2000]).assign(dep=name, rate=lambda d, k=k: d.rate * k)
    for name, k in FACTORS.items()
)
BY_CODE = LEVELS.assign(dep=LEVELS.dep.map({"Low": 5, "Medium": 3, "High": 1}))
NAMES = {"dep": {5: "Low", 3: "Medium", 1: "High"}}


def relative_rates(table: RateTable, dep):
    people = {"age": 70.5 * YEAR, "sex": 1, "year": pd.Timestamp(2000, 2, 1), "dep": dep, "t": 150}
    rates = np.asarray(expected_rate("t", people, table))
    return (rates / rates[1]).tolist()


def test_numbers_match_only_codes_that_somebody_chose():
    want = pytest.approx([*FACTORS.values()])
    plain = read_ratetable(LEVELS)
    for table in (plain, pickle.loads(pickle.dumps(plain)), read_ratetable(plain.to_frame())):
        assert relative_rates(table, [*FACTORS]) == want
        with pytest.raises(ValueError, match=r"'dep'.*match text alone"):
            relative_rates(table, [1, 2, 3])
    ordered = LEVELS.assign(dep=pd.Categorical(LEVELS.dep, [*FACTORS]))
    assert relative_rates(read_ratetable(ordered), [1, 2, 3]) == want
    coded = read_ratetable(opened(stata(BY_CODE, value_labels=NAMES)))
    for table in (coded, coded.select(dep=[*FACTORS]), read_ratetable(coded.to_frame())):
        assert relative_rates(table, [5, 3, 1]) == relative_rates(table, [*FACTORS]) == want
    labelled = read_cohort(opened(stata(pd.DataFrame({"dep": [5, 3, 1]}), value_labels=NAMES)))
    assert relative_rates(read_ratetable(BY_CODE), labelled.dep) == want
