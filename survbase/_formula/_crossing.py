"""Several factors crossed into one."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._input import Column, as_factor
from ._functions import switch, word
from ._operators import same_length

#: The most factors crossed into one.
MAX_FACTORS = 200


def cross(factors: list[pd.Categorical]) -> tuple[Any, list[Any]]:
    """Number the combinations that occur, the first factor varying slowest.

    Returns each row's number, -1 where a value is missing, and a row of each combination.
    """
    if len(factors) > MAX_FACTORS:
        raise ValueError(f"{len(factors):,} factors cannot be crossed; the limit is {MAX_FACTORS}.")
    codes = np.zeros(len(factors[0]), dtype=np.int64)
    known = ~np.any([factor.codes < 0 for factor in factors], axis=0)
    for factor in factors:
        joint = codes[known] * len(factor.categories) + factor.codes[known]
        codes[known] = pd.factorize(joint, sort=True)[0]
    codes[~known] = -1
    example = np.zeros(codes.max(initial=-1) + 1, dtype=np.intp)
    example[codes[known]] = np.flatnonzero(known)
    return codes, list(example)


def interaction(
    x: Column, *more: Column, drop: Column = False, sep: Column = None, lex_order: Column = False
) -> pd.Categorical:
    """R's `interaction`, with the combinations that occur, whatever `drop` says."""
    switch("drop", drop)
    factors = [as_factor(value) for value in same_length(x, *more)]
    codes, examples = cross(factors if switch("lex.order", lex_order) else factors[::-1])
    gap = "." if sep is None else word("sep", sep)
    names = [gap.join(parts) for parts in zip(*(f[examples] for f in factors), strict=True)]
    merged, distinct = pd.factorize(np.array(names, dtype=object))
    return pd.Categorical.from_codes(np.append(merged, -1)[codes], pd.Index(distinct, dtype=object))


def strata(values: Mapping[str, Column], short: bool = False) -> pd.Categorical:
    """Cross columns into one factor with labels such as `sex=1, site=colon`.

    With `short`, the names are left out if every column is a factor, as by R's `strata`.
    """
    short = short and all(isinstance(value, pd.Categorical) for value in values.values())
    factors = [as_factor(value) for value in same_length(*values.values())]
    codes, examples = cross(factors)
    parts = [
        [level if short else f"{name}={level}" for level in factor[examples]]
        for name, factor in zip(values, factors, strict=True)
    ]
    labels = [", ".join(levels) for levels in zip(*parts, strict=True)]
    return pd.Categorical.from_codes(codes, pd.Index(labels, dtype=object))
