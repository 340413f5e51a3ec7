"""Describe the public API as plain data, to hold a later release to it."""

import inspect


def parameters(function):
    """List each parameter's name, kind and default."""
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def members(cls):
    """Map each public member of a class to its parameters, or to None if it is not a method."""
    fields = getattr(cls, "__dataclass_fields__", ())
    names = sorted(name for name in {*dir(cls), *fields} if name[0] != "_")
    methods = {name for name in names if inspect.isroutine(getattr(cls, name, None))}
    return {name: parameters(getattr(cls, name)) if name in methods else None for name in names}


def breaks(then, now):
    """List the ways in which a call that suited the parameters `then` might not suit `now`."""
    places = {name: (k, kind, default) for k, (name, kind, default) in enumerate(now)}
    kinds = {kind for _, kind, _ in now}
    found = []
    for k, (name, kind, default) in enumerate(then):
        if kind.startswith("VAR_"):
            found += [] if kind in kinds else [f"*{name} is gone"]
        elif name not in places:
            found.append(f"{name} is gone")
        elif kind != "KEYWORD_ONLY" and places[name][:2] != (k, kind):
            found.append(f"{name} has moved")
        elif default is not None and places[name][2] != default:
            found.append(f"the default of {name} was {default}")
    known = {name for name, _, _ in then}
    return found + [
        f"{name} is new and required"
        for name, kind, default in now
        if name not in known and default is None and not kind.startswith("VAR_")
    ]
