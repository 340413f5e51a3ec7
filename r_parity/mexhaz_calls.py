"""Writing a call of `mexhaz` as R code."""

import json

import numpy as np


def r_value(value):
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, str):
        return json.dumps(value)
    return f"c({', '.join(map(repr, np.ravel(value).tolist()))})"


def r_arguments(arguments):
    given = {name.replace("_", "."): v for name, v in arguments.items() if v is not None}
    return "".join(f", {name} = {r_value(value)}" for name, value in given.items())


def r_fit(formula, arguments, name="f", more=""):
    given = r_arguments(arguments) + more
    return f"{name} <- mexhaz({formula}, data = d{given}, print.level = 0)\n"
