"""Clusters of one size, laid side by side so that they are solved together."""

import dataclasses
from collections.abc import Callable, Iterator
from typing import Any, TypeAlias

import numpy as np

from survbase._types import Floats, Ints

from ._factored import Factored

#: An array, or a function that makes it when it is needed, to save memory.
Lazy: TypeAlias = Floats | Callable[[], Floats]

_BLOCK_CELLS = 1 << 17


def realise(value: Lazy) -> Floats:
    """Return the array that `value` is or makes."""
    return value() if callable(value) else value


def block_clusters(size: int, width: int) -> int:
    """Return how many clusters of `size` rows and `width` columns fit in the cache together."""
    return max(1, _BLOCK_CELLS // (size * max(width, 4)))


@dataclasses.dataclass(frozen=True, kw_only=True)
class Block:
    """k clusters of m rows each. Clusters lie along the last axis of every array.

    Attributes
    ----------
    y, weights, offset, scale_offset : (m, k)
    x : (p, m, k)
        The design of the mean, which may be `Factored`.
    clusters : (k,)
        The position of each cluster among all clusters.
    scale_design : (r, m, k)
        None means one scale for all.
    kinds : (m, k)
        Which link and variance each row has. None means the first.
    association_design : (q, 1, k) or (q, pairs, k)
        The last axis has length 1 where all clusters share the design.
    association_offset : (pairs, k)
    position : (m, k)
        Increasing coordinates for an autoregressive correlation. None means 1, 2, ..., m.
    """

    y: Floats
    x: Lazy
    clusters: Ints | range
    weights: Floats | None = None
    offset: Floats | None = None
    scale_design: Floats | None = None
    scale_offset: Floats | None = None
    kinds: Ints | None = None
    association_design: Lazy | None = None
    association_offset: Floats | None = None
    position: Floats | None = None

    def predictor(self, beta: Floats) -> Floats:
        """Return the linear predictor of the mean."""
        if not isinstance(self.x, Factored):
            return linear(beta, realise(self.x), self.offset)
        return self.x.times(beta) if self.offset is None else self.x.times(beta) + self.offset

    def row_weights(self) -> Floats:
        return np.ones(self.y.shape) if self.weights is None else self.weights

    def without(self, column: int) -> "Block":
        """Return the block in which the cluster in `column` counts for nothing."""
        weights = self.row_weights().copy()
        weights[:, column] = 0.0
        return dataclasses.replace(self, weights=weights)


def linear(coefficients: Floats, design: Floats, offset: Floats | None = None) -> Floats:
    """Combine the columns of a design, which lie along its first axis."""
    value = (coefficients @ design.reshape(len(design), -1)).reshape(design.shape[1:])
    return value if offset is None else value + offset


@dataclasses.dataclass(frozen=True)
class Group:
    """Where the clusters of one block lie in the data: `rows` has shape (m, k)."""

    rows: Ints
    clusters: Ints

    def take(self, values: Any) -> Any:
        """Arrange a column, or the columns of a matrix, as a block holds them."""
        return None if values is None else gather(values, self.rows)


def gather(values: Any, rows: Ints) -> Any:
    """Return `values[rows]`, with the columns of a matrix on a new first axis."""
    if values.ndim == 1:
        return values[rows]
    if values.flags.f_contiguous:
        return values.T.take(rows, axis=1)
    return np.ascontiguousarray(np.moveaxis(values.take(rows, axis=0), -1, 0))


def arrange(x: Floats, groups: list[Group], overwrite: bool) -> list[Floats]:
    """Return each group's design as a view of one array, which with `overwrite` is `x` itself."""
    order = np.concatenate([group.rows.ravel() for group in groups])
    columns = x.T if overwrite and x.flags.f_contiguous else np.empty(x.shape[::-1])
    for source, column in zip(x.T, columns, strict=True):
        column[:] = source.take(order)
    parts = np.split(columns, np.cumsum([group.rows.size for group in groups])[:-1], axis=1)
    return [part.reshape(len(part), *g.rows.shape) for part, g in zip(parts, groups, strict=True)]


@dataclasses.dataclass(frozen=True)
class Clustering:
    """The rows of each cluster. `order` lists the rows cluster by cluster."""

    order: Ints
    sizes: Ints

    @classmethod
    def of(cls, codes: Ints, within: Floats | None = None) -> "Clustering":
        """Group rows by `codes` (0, 1, ...), in the order of `within` or else of the data."""
        order = np.argsort(codes, kind="stable") if within is None else np.lexsort((within, codes))
        return cls(order, np.bincount(codes))

    @property
    def starts(self) -> Ints:
        return np.cumsum(self.sizes) - self.sizes

    @property
    def pairs(self) -> Ints:
        """The number of pairs of rows in each cluster."""
        return self.sizes * (self.sizes - 1) // 2

    def ranks(self) -> Ints:
        """Return each row's place in its cluster, from 0."""
        ranks = np.empty(len(self.order), dtype=np.intp)
        ranks[self.order] = np.arange(len(ranks)) - np.repeat(self.starts, self.sizes)
        return ranks

    def groups(self, width: int, pair_width: int = 0, step: int = 0) -> Iterator[Group]:
        """Cut the clusters into blocks, for `width` columns a row and `pair_width` a pair.

        `step` sets the number of clusters in a block instead.
        """
        by_size = np.argsort(self.sizes, kind="stable")
        starts = self.starts
        for same in np.split(by_size, np.flatnonzero(np.diff(self.sizes[by_size])) + 1):
            size = int(self.sizes[same[0]])
            count = step or block_clusters(size, width + pair_width * size // 8)
            for first in range(0, len(same), count):
                clusters = same[first : first + count]
                yield Group(self.order[starts[clusters] + np.arange(size)[:, None]], clusters)

    def pair_rows(self, each: int = 1) -> Callable[[Group], Ints]:
        """Return a function that finds a group in a table with `each` rows for every pair."""
        counts = self.pairs * each
        starts = np.cumsum(counts) - counts
        return lambda group: starts[group.clusters] + np.arange(counts[group.clusters[0]])[:, None]
