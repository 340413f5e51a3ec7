"""Calls of generalised linear models."""

import survport as sp
from tests.calls.core import X

FITS = {
    "glm": lambda d: sp.glm(f"dead ~ {X}", "poisson", d, offset="log(years)"),
    "glm quasi": lambda d: sp.glm(f"cbind(cause, grade) ~ {X}", "quasibinomial", d),
}
