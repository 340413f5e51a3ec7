"""Add the next file of pickled results to tests/stored, for later releases to open."""

import lzma
import pickle
import warnings

from pyrelsurv import SurvportWarning
from survbase._results import Result
from tests.test_data_forms import CALLS, TABLE, plain
from tests.test_stored_results import FOLDER, behaviour

if __name__ == "__main__":
    warnings.simplefilter("ignore", SurvportWarning)
    results = {name: plain(name) for name in CALLS if isinstance(plain(name), Result)}
    results["RateTable"] = TABLE.select(sex="male")
    pickles = {name: pickle.dumps(found) for name, found in results.items()}
    stored = {name: (saved, behaviour(name, results[name])) for name, saved in pickles.items()}
    FOLDER.mkdir(exist_ok=True)
    path = FOLDER / f"format-{len(list(FOLDER.glob('*.xz'))) + 1}.pickle.xz"
    path.write_bytes(lzma.compress(pickle.dumps(stored)))
    print(f"Wrote {len(stored)} results to {path}.")
