"""relsurv's names for groups, which it takes from the columns of the model matrix."""

import dataclasses

import numpy as np

from survbase._formula import Groups, ModelFrame, strata
from survbase._input import r_format

#: Past this many groups, labels that spell out an indicator for each are of no use.
_MAX_SPELLED = 200


def indicator_labels(frame: ModelFrame, groups: Groups) -> dict[int, str]:
    """Return labels such as `siterectum=0` by group number, in the order that relsurv has."""
    plain = dict(enumerate(groups.labels))
    if groups.labels == ("",) or len(plain) > _MAX_SPELLED:
        return plain
    example = np.zeros(len(plain), dtype=np.intp)
    example[groups.codes] = np.arange(frame.n)
    values = {label: value[example] for label, value in frame.values.items()}
    examples = dataclasses.replace(frame, rows=frame.rows[example], values=values)
    try:
        design, x = examples.design(intercept=False, fitting=False)
    except ValueError:
        # A factor of one level has no indicators, but it is a good enough group.
        return plain
    crossed = strata(dict(zip(design.names, np.ascontiguousarray(x.T), strict=True)))
    if len(crossed.categories) < len(plain):
        return plain
    return {int(k): crossed.categories[crossed.codes[k]] for k in np.argsort(crossed.codes)}


def level_labels(groups: Groups) -> list[str]:
    """Return `nessie`'s labels: `agegr54-61` for most factors, `sex=1` where there are two."""
    parts = []
    for name, column in groups.table.items():
        text = [r_format(value) for value in column]
        levels = list(column.cat.categories) if column.dtype == "category" else []
        if column.dtype in (bool, "boolean"):
            levels = ["FALSE", "TRUE"]
        if len(levels) == 2:
            parts.append([f"{name}{levels[1]}={int(t == levels[1])}" for t in text])
        else:
            parts.append([f"{name}{'' if levels else '='}{t}" for t in text])
    return [",".join(row) for row in zip(*parts, strict=True)] or ["all"]
