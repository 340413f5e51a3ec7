"""How a `mexhaz` fit of format 1, which kept its arguments in a form of its own, is read."""

from typing import Any

from survbase._results import FitCall
from survbase._storage import named, stored


@stored("pymexhaz.mexhaz.Dropped")
class Dropped:
    """Marks an argument that was left out of the pickle."""


@stored("pymexhaz.mexhaz.Source")
class Source:
    """The arguments `data`, `expected`, `random` and `context`."""


def upgrade(state: dict[str, Any]) -> dict[str, Any]:
    if "_source" not in state:
        return state
    given = dict(vars(state.pop("_source")))
    settings = state.pop("_settings") | {"formula": state["formula"]}
    settings |= {"context": given.pop("context"), "keep_data": state["data"] is not None}
    settings |= {name: x for name, x in given.items() if x is None or isinstance(x, str)}
    withheld = tuple(name for name in given if name not in settings)
    arrays = {name: given[name] for name in withheld[1:] if given[name] is not Dropped}
    call = FitCall(named("pymexhaz.mexhaz"), settings, withheld)
    return state | {"_call": call, "_arrays": arrays or None}
