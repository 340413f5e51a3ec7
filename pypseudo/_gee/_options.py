"""R's ways to name a family, links and a control, checked."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from survbase._errors import did_you_mean, listing, names_its_arguments, shorten
from survbase._input import choice, flag, integer, number

from ._correlation import STRUCTURES
from ._links import CANONICAL_LINKS, LINKS, VARIANCES, MeanModel
from ._solver import Control

MAX_ITERATIONS = 10_000

_ALIASES = {"gamma": "Gamma", "quasibinomial": "binomial", "quasipoisson": "poisson"}
_FAMILY = re.compile(r"(\w+)(?:\((?:(?:link=)?(['\"]?)(\w+)\2)?\))?")


@names_its_arguments
def geese_control(
    epsilon: float = 1e-4,
    maxit: int = 25,
    trace: bool = False,
    scale_fix: bool = False,
    jack: bool = False,
    j1s: bool = False,
    fij: bool = False,
) -> dict[str, Any]:
    """Collect the settings of the iteration, for the `control` of a GEE fit.

    Parameters
    ----------
    epsilon : float
        The iteration stops when no parameter moves by more than this.
    maxit : int
        The most iterations.
    trace : bool
        Print the parameters after each iteration.
    scale_fix : bool
        The same as the fitting function's own `scale_fix=True`.
    jack, j1s, fij : bool
        Compute the approximate, the one-step and the fully iterated jackknife variances. The
        last two refit the model once for each cluster.

    Returns
    -------
    dict
        The settings, under R's names.

    Examples
    --------
    >>> import survport as sp
    >>> control = sp.geese_control(jack=True)
    >>> list(sp.geese("age ~ sex", data=sp.data("mgus2"), control=control).summary().mean)
    ['estimate', 'san.se', 'ajs.se', 'wald', 'p']
    """
    settings = {
        "trace": flag("trace", trace),
        "jack": flag("jack", jack),
        "j1s": flag("j1s", j1s),
        "fij": flag("fij", fij),
        "maxit": integer("maxit", maxit, at_least=1, at_most=MAX_ITERATIONS),
        "epsilon": number("epsilon", epsilon, above=0),
    }
    return settings | ({"scale.fix": True} if flag("scale_fix", scale_fix) else {})


def read_control(
    control: Mapping[str, Any] | None, keywords: Mapping[str, Any]
) -> tuple[Control, bool]:
    """Lay loose keywords over a control. Also say whether it fixes the scale."""
    if control is not None and not isinstance(control, Mapping):
        raise TypeError(f"control is {shorten(repr(control))}; give geese_control(...).")
    given = {str(k).replace(".", "_"): v for k, v in {**(control or {}), **keywords}.items()}
    known = [*Control.__dataclass_fields__, "scale_fix"]
    for name in given:
        if name not in known:
            raise TypeError(
                f"Got an unexpected keyword argument {name!r}.{did_you_mean(name, known)} The "
                f"settings of geese_control are {listing(known)}."
            )
    settings = geese_control(**given)
    fixed = settings.pop("scale.fix", False)
    return Control(**settings), fixed


def read_family(family: Any) -> tuple[str, str]:
    """Return the variance and link meant by `"poisson"` or `"binomial(link = 'probit')"`."""
    found = _FAMILY.fullmatch("".join(family[:200].split())) if isinstance(family, str) else None
    if not found:
        raise ValueError(
            f"family is {shorten(repr(family))}; use one of {listing(CANONICAL_LINKS)}, or with a "
            "link, as in \"binomial(link = 'probit')\"."
        )
    variance = choice("family", _ALIASES.get(found[1], found[1]), VARIANCES)
    return variance, choice("The link of family", found[3] or CANONICAL_LINKS[variance], LINKS)


def _several(name: str, value: Any, options: Iterable[str]) -> list[str]:
    values = list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]
    meant = (_ALIASES.get(v, v) if isinstance(v, str) else v for v in values or [value])
    return [choice(name, v, options) for v in meant]


def read_mean_model(mean_link: Any, variance: Any, sca_link: Any, link_same: bool) -> MeanModel:
    """Return the links and variances: one of each, or without `link_same` one for each wave."""
    names = [
        _several("mean_link", mean_link, LINKS),
        _several("variance", variance, VARIANCES),
        _several("sca_link", sca_link, LINKS),
    ]
    kinds = max(map(len, names))
    if any(len(given) not in (1, kinds) for given in names):
        raise ValueError(
            f"mean_link, variance and sca_link have lengths {listing(map(len, names))}; give "
            "one name, or one for each wave."
        )
    if flag("link_same", link_same):
        if any(len(set(given)) > 1 for given in names):
            raise ValueError("Links or variances that differ by wave need link_same=False.")
        names, kinds = [given[:1] for given in names], 1
    links, variances, scale_links = (given * (kinds // len(given)) for given in names)
    return MeanModel(
        tuple(LINKS[name] for name in links),
        tuple(VARIANCES[name] for name in variances),
        tuple(LINKS[name] for name in scale_links),
    )


def model_options(
    control: Mapping[str, Any] | None,
    settings: Mapping[str, Any],
    family: str,
    mean_link: Any = None,
    variance: Any = None,
    cor_link: str = "identity",
    sca_link: Any = "identity",
    link_same: bool = True,
    corstr: str = "independence",
    scale_fix: bool = False,
    scale_value: float | None = None,
) -> dict[str, Any]:
    """Check the arguments that name the model, and return them as fields of a `Problem`."""
    own_variance, own_link = read_family(family)
    model = read_mean_model(
        own_link if mean_link is None else mean_link,
        own_variance if variance is None else variance,
        sca_link,
        link_same,
    )
    rules, fixed_by_control = read_control(control, settings)
    fixed = flag("scale_fix", scale_fix)
    value = None if scale_value is None else number("scale_value", scale_value, above=0)
    return {
        "family": model,
        "glm_family": MeanModel.of(own_link, own_variance, model.scale_links[0].name),
        "cor_link": choice("cor_link", cor_link, LINKS),
        "corstr": choice("corstr", corstr, STRUCTURES),
        "control": rules,
        "scale_fix": fixed or fixed_by_control,
        # Scripts often spell out R's default, which means nothing unless the scale is fixed.
        "scale_value": None if value == 1 and not fixed else value,
    }
