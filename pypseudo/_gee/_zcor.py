"""Designs for the correlation of pairs of rows."""

import dataclasses
from typing import Any

import numpy as np
import pandas as pd

from survbase._errors import names_its_arguments
from survbase._input import check_cells, check_same_order, choice, integer, r_format, vector
from survbase._types import Floats, Ints

from ._blocks import Clustering, Group
from ._correlation import STRUCTURES
from ._inputs import cluster_codes, complete_column, matrix, wave_numbers

#: The most waves of an unstructured correlation, which has a parameter for each pair of them.
MAX_WAVES = 50
#: The most rows of a cluster whose pairs of rows each have a correlation of their own.
MAX_PAIRWISE_SIZE = 2_000


def check_pairwise(clustering: Clustering) -> None:
    if (size := int(clustering.sizes.max())) > MAX_PAIRWISE_SIZE:
        raise ValueError(
            f"A cluster has {size:,} rows; the limit where every pair has its own correlation is "
            f"{MAX_PAIRWISE_SIZE:,}. Use corstr='exchangeable' or 'ar1'."
        )


@dataclasses.dataclass(frozen=True)
class WavePairs:
    """The pairs of waves that an unstructured correlation has parameters for.

    `codes` gives each row's wave among `levels`, and `columns[a, b]` the parameter of two waves.
    """

    codes: Ints
    levels: Floats
    columns: Ints
    names: list[str]

    @classmethod
    def of(
        cls, clustering: Clustering, waves: Floats | None, *, every: bool = False
    ) -> "WavePairs":
        """Find the pairs of waves that occur together in a cluster, or with `every` all pairs."""
        codes, levels = pd.factorize(
            clustering.ranks() + 1.0 if waves is None else waves, sort=True
        )
        if (n := len(levels)) > MAX_WAVES:
            raise ValueError(
                f"An unstructured correlation over {n:,} waves has {n * (n - 1) // 2:,} "
                f"parameters; the limit is {MAX_WAVES} waves. Use a simpler corstr."
            )
        together = np.zeros((n, n))
        for group in clustering.groups(n):
            own = codes[group.rows]
            seen = np.zeros((n, own.shape[1]))
            seen[own, np.arange(own.shape[1])] = 1
            if seen.sum() < own.size:
                raise ValueError(
                    "A cluster has two rows of the same wave; an unstructured correlation needs "
                    "each wave at most once in a cluster. Check id and waves."
                )
            together += seen @ seen.T
        first, second = np.nonzero(np.triu(together + every, 1))
        columns = np.zeros((n, n), dtype=np.intp)
        columns[first, second] = columns[second, first] = np.arange(len(first))
        labels = [r_format(level) for level in levels.tolist()]
        names = [f"alpha.{labels[a]}:{labels[b]}" for a, b in zip(first, second, strict=True)]
        return cls(codes, levels, columns, names)

    def of_pairs(self, group: Group) -> Ints:
        """Return the parameter of each pair of a group, as (pairs, k), or (pairs, 1) if shared."""
        own = self.codes[group.rows]
        own = own[:, :1] if (own == own[:, :1]).all() else own
        first, second = np.triu_indices(len(own), 1)
        return self.columns[own[first], own[second]]

    def design(self, group: Group) -> Floats:
        """Return the indicators of `of_pairs`, with the parameters along a new first axis."""
        return (self.of_pairs(group) == np.arange(len(self.names))[:, None, None]).astype(float)


@names_its_arguments
def genZcor(clusz: Any, waves: Any, corstrv: int | str) -> pd.DataFrame:
    """Build the design matrix of a working correlation, to adapt for `corstr="userdefined"`.

    Parameters
    ----------
    clusz : sequence of int
        The size of each cluster, in the order of the rows.
    waves : sequence
        The wave of each row. The rows of a cluster must be adjacent.
    corstrv : int or str
        1 or "independence", 2 or "exchangeable", 3 or "ar1", 4 or "unstructured".

    Returns
    -------
    DataFrame
        Empty for independence; a column of ones with a row for each cluster for exchangeable and
        ar1; otherwise a row for each pair of rows, (1, 2), (1, 3), ..., cluster by cluster, and
        an indicator column for each pair of waves.

    Examples
    --------
    >>> import survport as sp
    >>> sp.genZcor([3, 2], [1, 2, 3, 1, 3], "unstructured").sum().to_dict()
    {'alpha.1:2': 1.0, 'alpha.1:3': 2.0, 'alpha.2:3': 1.0}
    """
    if isinstance(corstrv, str):
        corstr = choice("corstrv", corstrv, STRUCTURES)
    else:
        corstr = list(STRUCTURES)[integer("corstrv", corstrv, at_least=1, at_most=6) - 1]
    sizes = vector("clusz", clusz, at_least=1, max_size=100_000_000)
    if (sizes % 1).any():
        raise ValueError(f"clusz holds {sizes[sizes % 1 > 0][0]:g}; give whole numbers.")
    if corstr == "independence":
        return pd.DataFrame()
    if corstr in ("exchangeable", "ar1"):
        return pd.DataFrame({"alpha": np.ones(len(sizes))})
    numbered = complete_column("waves", waves, int(sizes.sum()))
    clustering = Clustering(np.arange(len(numbered)), sizes.astype(np.intp))
    pairs = WavePairs.of(clustering, wave_numbers(numbered), every=True)
    check_cells("zcor", int(clustering.pairs.sum()), len(pairs.names))
    design, find = np.zeros((clustering.pairs.sum(), len(pairs.names))), clustering.pair_rows()
    for group in clustering.groups(len(pairs.levels)):
        design[find(group), pairs.of_pairs(group)] = 1
    return pd.DataFrame(design, columns=pairs.names, copy=False)


@names_its_arguments
def fixed2Zcor(cor_fixed: Any, id: Any, waves: Any) -> Floats:
    """Turn a known correlation matrix into the `zcor` of a fit with `corstr="fixed"`.

    Parameters
    ----------
    cor_fixed : matrix
        The correlations between waves 1, 2, ...
    id, waves : sequence
        The cluster and the wave of each row of the data to be fitted.

    Returns
    -------
    ndarray
        The correlation of each pair of rows, (1, 2), (1, 3), ..., with the clusters in the order
        in which they first appear.

    Examples
    --------
    >>> import survport as sp
    >>> known = [[1, 0.5, 0.2], [0.5, 1, 0.4], [0.2, 0.4, 1]]
    >>> sp.fixed2Zcor(known, id=[1, 1, 1, 2, 2], waves=[1, 2, 3, 1, 3]).tolist()
    [0.5, 0.2, 0.4, 0.2]
    """
    check_same_order({"id": id, "waves": waves})
    known = matrix("cor_fixed", cor_fixed, "")[0]
    if known.shape[0] != known.shape[1] or not np.allclose(known, known.T):
        raise ValueError(f"cor_fixed, of shape {known.shape}, must be a symmetric matrix.")
    clustering = Clustering.of(cluster_codes(complete_column("id", id))[0])
    numbered = np.asarray(wave_numbers(complete_column("waves", waves, len(clustering.order))))
    if (bad := ~np.isin(numbered, np.arange(1, len(known) + 1))).any():
        raise ValueError(
            f"waves holds {numbered[bad][0]:g}; give row numbers of cor_fixed, 1 to {len(known)}."
        )
    check_pairwise(clustering)
    check_cells("zcor", int(clustering.pairs.sum()))
    zcor, find = np.empty(clustering.pairs.sum()), clustering.pair_rows()
    for group in clustering.groups(len(known)):
        own = numbered[group.rows].astype(np.intp) - 1
        first, second = np.triu_indices(len(own), 1)
        zcor[find(group)] = known[own[second], own[first]]
    return zcor
