"""A GEE stated row by row, as `geese_fit` takes it, and its arrangement into blocks."""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from survbase._errors import listing, warn
from survbase._input import vector
from survbase._numerics import check_full_rank
from survbase._storage import stored
from survbase._types import Floats, Ints

from ._blocks import Block, Clustering, Group, arrange, gather
from ._estimate import Solution, solve_gee
from ._factored import Factored
from ._links import MeanModel
from ._solver import Control
from ._zcor import WavePairs, check_pairwise


@stored("pypseudo.gee.Problem")
@dataclasses.dataclass(frozen=True, kw_only=True)
class Problem:
    """Checked arrays with a row for each observation, and the model to fit to them."""

    #: The design, which for clusters of one size may be `Factored`.
    x: Any
    names: Sequence[str]
    y: Floats
    codes: Ints
    ids: pd.Index
    family: MeanModel
    corstr: str
    control: Control
    glm_family: MeanModel | None = None
    weights: Floats | None = None
    offset: Floats | None = None
    waves: Floats | None = None
    corp: Floats | None = None
    zsca: Floats | None = None
    zsca_names: Sequence[str] = ("(Intercept)",)
    soffset: Floats | None = None
    zcor: tuple[Floats, list[str]] | None = None
    cor_link: str = "identity"
    scale_fix: bool = False
    scale_value: float | None = None
    #: Solving may rearrange `x` where it lies, which halves the memory needed.
    reuse_x: bool = False

    def __post_init__(self) -> None:
        # R scripts pass these to every model of a comparison, so they must not stop the fit.
        idle = {
            "corp": (self.corstr != "ar1", f"with corstr={self.corstr!r}; it serves 'ar1'"),
            "zcor": (self.corstr == "independence", "with corstr='independence'"),
            "scale_value": (not self.scale_fix, "without scale_fix=True"),
        }
        for name, (unused, when) in idle.items():
            if unused and getattr(self, name) is not None:
                warn(f"{name} has no effect {when}.")
                object.__setattr__(self, name, None)

    def solve(self, b: Any = None, alpha: Any = None, gm: Any = None) -> Solution:
        """Fit the model, from the given starting values if any."""
        if self.zsca is not None:
            if not self.zsca_names:
                raise ValueError("The scale model has no terms; add an intercept.")
            check_full_rank(self.zsca, self.zsca_names)
        if self.scale_value is not None and gm is not None:
            raise ValueError("scale_value and gm both set the fixed scale; give one of them.")
        position = self._position()
        clustering = Clustering.of(self.codes, position)
        design, alpha_names, pair_width = self._association(clustering)
        kinds = self._kinds(clustering)
        designs: list[Any]
        if isinstance(whole := self.x, Factored):
            groups = list(clustering.groups(0, step=whole.layout.block_size()))
            spans = (slice(group.clusters[0], group.clusters[-1] + 1) for group in groups)
            designs = [Factored(whole.layout, whole.covariates[:, span]) for span in spans]
        else:
            groups = list(clustering.groups(len(self.names), pair_width))
            designs = arrange(self.x, groups, self.reuse_x)
        blocks = [
            Block(
                y=group.take(self.y),
                x=x,
                clusters=group.clusters,
                weights=group.take(self.weights),
                offset=group.take(self.offset),
                scale_design=group.take(self.zsca),
                scale_offset=group.take(self.soffset),
                kinds=group.take(kinds),
                association_design=design(group),
                position=self._distinct(group.take(position), group),
            )
            for group, x in zip(groups, designs, strict=True)
        ]
        del groups, clustering
        return solve_gee(
            blocks,
            self.names,
            self.family,
            corstr=self.corstr,
            control=self.control,
            cor_link=self.cor_link,
            alpha_names=alpha_names,
            scale_fix=self.scale_fix,
            scale_value=self.scale_value,
            glm_family=self.glm_family,
            beta=starting_values("The starting coefficients", b, self.names),
            gamma=starting_values("gm", gm, self.zsca_names),
            alpha=starting_values("alpha", alpha, alpha_names),
        )

    def without_jackknife(self) -> "Problem":
        """Return the problem for a refit that needs the sandwich variance only."""
        return dataclasses.replace(self, control=Control(self.control.epsilon, self.control.maxit))

    def independent(self) -> "Problem":
        """Return the problem with no working correlation."""
        plain = self.without_jackknife()
        return dataclasses.replace(plain, corstr="independence", zcor=None, corp=None)

    def _position(self) -> Floats | None:
        if self.corstr == "ar1":
            return self.waves if self.corp is None else self.corp
        return None

    def _distinct(self, position: Floats | None, group: Group) -> Floats | None:
        if position is not None and (tied := (np.diff(position, axis=0) == 0).any(axis=0)).any():
            raise ValueError(
                f"Cluster {listing(self.ids[group.clusters[tied][:1]])} has two rows with the same "
                f"{'waves' if self.corp is None else 'corp'}, which ar1 would correlate perfectly."
            )
        return position

    def _kinds(self, clustering: Clustering) -> Ints | None:
        count = len(self.family.links)
        if count == 1:
            return None
        waves = clustering.ranks() + 1.0 if self.waves is None else self.waves
        if (bad := ~np.isin(waves, np.arange(1, count + 1))).any():
            raise ValueError(
                f"With link_same=False there are links for waves 1 to {count}, but a row is in "
                f"wave {waves[bad][0]:g}. Give one link for each wave."
            )
        return waves.astype(np.intp) - 1

    def _association(self, clustering: Clustering) -> tuple[Callable[[Group], Any], list[str], int]:
        """Return what makes each block's design of α, its names, and its columns for each pair."""
        by_cluster = self.corstr in ("exchangeable", "ar1")
        if self.zcor is None:
            if self.corstr in ("userdefined", "fixed"):
                raise ValueError(f"corstr={self.corstr!r} needs zcor; see genZcor and fixed2Zcor.")
            if self.corstr != "unstructured":
                return lambda group: None, ["alpha"] * by_cluster, 0
            pairs = WavePairs.of(clustering, self.waves)
            return (
                lambda group: functools.partial(pairs.design, group),
                pairs.names,
                len(pairs.names),
            )
        zcor, names = self.zcor
        rows = len(clustering.sizes) if by_cluster else int(clustering.pairs.sum())
        if len(zcor) != rows or not names or (self.corstr == "fixed" and len(names) > 1):
            raise ValueError(
                f"zcor has shape {zcor.shape}; corstr={self.corstr!r} needs "
                f"{'one column and ' * (self.corstr == 'fixed')}{rows:,} rows, one for each "
                f"{'cluster' if by_cluster else 'pair of rows in a cluster'} of the data used."
            )
        if self.corstr != "fixed":
            check_full_rank(zcor, names)
        if by_cluster:
            return lambda group: gather(zcor, group.clusters[None]), names, 0
        check_pairwise(clustering)
        find = clustering.pair_rows()
        return lambda group: shared(gather(zcor, find(group))), names, len(names)


def shared(design: Floats) -> Floats:
    """Keep one cluster's design if all have the same, so that one matrix is solved for all."""
    return design[:, :, :1].copy() if (design == design[:, :, :1]).all() else design


def starting_values(what: str, values: Any, names: Sequence[str]) -> Floats | None:
    """Check that there is one value for each parameter."""
    if values is None:
        return None
    start = vector(what, values, empty=True)
    if len(start) != len(names):
        raise ValueError(
            f"{what}: got {len(start)} values for the {len(names)} parameters {listing(names)}."
        )
    return start


def start_from_rows(problem: Problem, eta: Floats | None, mean: Floats | None) -> Floats:
    """Return the coefficients under independence, from a starting linear predictor or mean."""
    link, (lower, upper) = problem.family.links[0], problem.family.bounds(0)
    offset = 0.0 if problem.offset is None else problem.offset
    with np.errstate(all="ignore"):
        target = link.link(mean) if eta is None else eta
        if not np.isfinite(target).all():
            raise ValueError(f"mustart holds values that the {link.name} link cannot take.")
        beta = np.linalg.lstsq(problem.x, target - offset)[0]
        fitted = link.inverse(problem.x @ beta + offset)[0]
    usable = ((fitted > lower) & (fitted < upper)).all()
    return problem.independent().solve(beta if usable else None).beta
