"""Pickle a result of every kind with its figures, or check such a file under other versions.

For a new format: python -m tools.store_results --write tests/stored/format-N.pickle.xz
"""

import argparse
import lzma
import pickle
import warnings
from pathlib import Path

import pandas as pd

from survbase import SurvportWarning
from survbase._results import Result
from tests.calls import CALLS, TABLE, plain
from tests.stored_results import assert_opens_whole, behaviour, entries

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    job = parser.add_mutually_exclusive_group(required=True)
    job.add_argument("--write", type=Path)
    job.add_argument("--check", type=Path)
    given = parser.parse_args()
    warnings.simplefilter("ignore", SurvportWarning)
    if given.write:
        results = {name: plain(name) for name in CALLS if isinstance(plain(name), Result)}
        results["RateTable"] = TABLE.select(sex="male")
        stored = {name: (pickle.dumps(x), behaviour(name, x)) for name, x in results.items()}
        given.write.write_bytes(lzma.compress(pickle.dumps(stored)))
        print(f"Stored {len(stored)} results under pandas {pd.__version__}.")
    else:
        stored = entries(given.check)
        for name, entry in stored.items():
            assert_opens_whole(name, *entry)
        print(f"Opened {len(stored)} results under pandas {pd.__version__}.")
