"""The measures that can be modelled, and what an effect means under each link."""

from dataclasses import dataclass

from survbase._errors import listing
from survbase._input import choice
from survbase._storage import stored


@stored("pypseudo.direct.Measure")
@dataclass(frozen=True)
class Measure:
    """A probability or the area under it, either of dying of a cause or of staying alive."""

    name: str
    title: str
    area: bool
    by_cause: bool
    #: The name of exp(β), or with the identity link of β, for each link that makes sense.
    effects: dict[str, str]

    @property
    def net(self) -> bool:
        return self.name == "net_survival"


_MEASURES = [
    Measure(
        "cif",
        "Crude probability of death",
        area=False,
        by_cause=True,
        effects={
            "identity": "risk difference",
            "log": "risk ratio",
            "cloglog": "subdistribution hazard ratio",
            "logit": "odds ratio",
        },
    ),
    Measure(
        "lyl",
        "Life years lost",
        area=True,
        by_cause=True,
        effects={"identity": "difference in years lost", "log": "ratio of years lost"},
    ),
    Measure(
        "surv",
        "Overall survival",
        area=False,
        by_cause=False,
        effects={
            "identity": "survival difference",
            "log": "survival ratio",
            "cloglog": "hazard ratio",
            "logit": "odds ratio of survival",
        },
    ),
    Measure(
        "net_survival",
        "Net survival",
        area=False,
        by_cause=False,
        effects={
            "identity": "net survival difference",
            "log": "net survival ratio",
            "cloglog": "excess hazard ratio",
            "logit": "odds ratio of net survival",
        },
    ),
    Measure(
        "rmst",
        "Restricted mean survival time",
        area=True,
        by_cause=False,
        effects={"identity": "difference in years lived", "log": "ratio of years lived"},
    ),
]
_BY_NAME = {measure.name: measure for measure in _MEASURES}
_OTHER_NAMES = {"cpr": "cif", "yl": "lyl", "survival": "surv", "rmean": "rmst", "mean": "rmst"}


def read_measure(measure: object, link: object) -> tuple[Measure, str]:
    """Return the measure and the link that the user means, if they go together."""
    found = _BY_NAME[choice("measure", _OTHER_NAMES.get(str(measure), measure), _BY_NAME)]
    link = choice("link", link, ("identity", "log", "cloglog", "logit"))
    if link not in found.effects:
        raise ValueError(
            f"The {link} link is for probabilities and cannot fit measure={found.name!r}, which is "
            f"a length of time; use one of {listing(found.effects)}."
        )
    return found, link
