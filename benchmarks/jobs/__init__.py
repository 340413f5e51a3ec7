"""The jobs. Each module here adds to any of `JOBS`, `SINGLE_JOBS`, `PEERS` and `LARGE`.

A job takes the cohort, does what is not timed, and returns a `Job`. `LARGE` names the jobs to run
at ten million patients. An earlier commit runs the same modules, so they may import only its four
packages at the top.
"""

import importlib
import pkgutil

_MODULES = [importlib.import_module(f"{__name__}.{m.name}") for m in pkgutil.iter_modules(__path__)]
JOBS, SINGLE_JOBS = (
    {name: job for module in _MODULES for name, job in getattr(module, table, {}).items()}
    for table in ("JOBS", "SINGLE_JOBS")
)
PEERS, LARGE = (
    [item for module in _MODULES for item in getattr(module, table, [])]
    for table in ("PEERS", "LARGE")
)
