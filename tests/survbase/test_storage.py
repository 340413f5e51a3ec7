"""Format 2: whatever pandas holds comes back the same, and no pickle names pandas."""

import dataclasses
import pickle
from typing import Any

import numpy as np
import pandas as pd
import pytest

from survbase import data, open_stored
from survbase._input import Table, text_column
from survbase._storage import patient_data, strip


def through_a_pickle(frame):
    saved = pickle.dumps(Table(frame))
    assert not any(word in saved for word in (b"pandas", b"pyarrow", b"survbase._"))
    return pickle.loads(saved).to_frame()


DAYS = pd.to_datetime(["2001-03-04", None, "1960-01-01"])
COLUMNS = {
    "floats": np.array([1.5, np.nan, 3], dtype=np.float32),
    "text": ["a", np.nan, "é"],
    "objects": pd.Series([pd.NA, pd.Timestamp("2001-01-01"), (1, pd.NaT)], dtype=object),
    "nullable text": pd.array(["a", None, "c"], dtype="string"),
    "nullable integers": pd.array([2**60 + 1, None, 3], dtype="Int64"),
    "nullable floats": pd.array([0.5, None, 3], dtype="Float64"),
    "logicals": pd.array([True, None, False], dtype="boolean"),
    "factor": pd.Categorical(["b", None, "a"], ["b", "unused", "a"], ordered=True),
    "cut": pd.cut([1, 5, 99], [0, 2, 10]),
    "dates": DAYS,
    "zoned": DAYS.tz_localize("Pacific/Auckland"),
    "durations": DAYS - DAYS[0],
    "periods": DAYS.to_period("M"),
}


@pytest.mark.parametrize("name", COLUMNS)
def test_every_kind_of_column_and_index(name):
    frame = pd.DataFrame({name: COLUMNS[name], "n": [1, 2, 3]})
    frame.attrs["note"] = {"since": pd.Timestamp("2001-01-01", tz="Europe/Oslo")}
    for given in (frame, frame.set_index(name), frame.iloc[:0], frame.set_axis([7, 7, 1])):
        again = through_a_pickle(given)
        pd.testing.assert_frame_equal(again, given)
        assert again.attrs == given.attrs


def test_nested_and_repeated_labels():
    rows = pd.MultiIndex.from_product([["a", "b"], [1.0, 2.0]], names=["g", None])
    frame = pd.DataFrame(np.arange(8).reshape(4, 2), rows, ["x", "x"])
    pd.testing.assert_frame_equal(through_a_pickle(frame), frame)


def test_columns_held_by_arrow_keep_their_values():
    plain = pd.DataFrame({"n": [1, None], "t": ["a", None], "d": DAYS[:2]})
    again = through_a_pickle(plain.convert_dtypes(dtype_backend="pyarrow"))
    assert again.iloc[0].tolist() == [1, "a", DAYS[0]]
    assert again.iloc[1].isna().all()


def test_text_stays_text_and_a_life_table_stays_frozen():
    table = Table(pd.DataFrame({"g": ["b", "a"]}))
    table.column("g")
    assert type(pickle.loads(pickle.dumps(table)).column("g")) is type(text_column(np.array(["a"])))
    assert not pickle.loads(pickle.dumps(data("slopop"))).rates.flags.writeable


def test_what_a_later_release_stored_is_refused_with_the_cure():
    for arguments in [(3, "frame", ()), (2, "pymexhaz.Unheard", {}), (2, "os.system", ("",))]:
        with pytest.raises(pickle.UnpicklingError, match="Upgrade survport"):
            open_stored(*arguments)


@dataclasses.dataclass(frozen=True)
class Holder:
    inner: Any = None
    ages: Any = patient_data(default=None)
    times: Any = patient_data(left=lambda self: max(self.times), default=None)


def test_marked_fields_go_at_any_depth_and_the_original_stays():
    deep = Holder({"a": [Holder(ages=[61], times=[1, 4])]}, ages=[70])
    assert strip(deep) == Holder({"a": [Holder(times=4)]})
    assert deep.inner["a"][0].ages == [61]
    clean = Holder((Holder(),))
    assert strip(clean) is clean
