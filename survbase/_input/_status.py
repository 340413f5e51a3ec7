"""What the labels of a status plainly mean, in the languages of most registries."""

import re
import unicodedata
from collections.abc import Sequence

from .._errors import listing, warn

# The patterns are matched against lower-case text without accents.
_DEAD = (
    r"dead|died|deaths?|deceased|expired|fatal|exitus|mort[eosa]?|decede[es]*|deces|deceduto"
    r"|tot|tod|verstorben|gestorben|muert[oae]|fallecid[oa]|falecid[oa]|obito|defuncion|overleden"
    r"|dood|dod|død|doda?|avliden|kuollut|umrla?|mrtev|zmarł[ay]?|zgon|zemrel|умер(ла)?|死亡"
)
_EVENT = re.compile(
    rf"\b({_DEAD}|events?|fail(ed|ure)|relapsed?|recurrence|progression|cancer)\b"
    r"|^(true|yes|ja|oui|si|sim|da|tak)$"
)
_NO_EVENT = re.compile(
    rf"\b(not|non|nicht|niet|ikke|ej)\W+({_DEAD})\b|\b(no|without|sans|sin|ohne|kein)\b|\bfree\b"
)
_LOST = re.compile(r"\b(cens|censor\w*|censur\w*|[zc]ensiert|gecensureerd|lost|ltfu|emigr\w*)\b")
_ALIVE = re.compile(
    r"\b(alive|living|surviv(ed|ing|or)|vivante?s?|en vie|viv[oa]s?|vivente|lebend|lebt|am leben"
    r"|levend|in leven|levande|levende|i live|elossa|ziva?|zyje|zywy|жива?|生存|存活)\b"
    r"|^(0|false|none|no|non|nein|nee|nej|ne|nao|nie)$"
)


def _plain(label: str) -> str:
    letters = unicodedata.normalize("NFKD", label.casefold().replace("_", " ").strip())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def means_censored(label: str) -> bool:
    """Say whether a label plainly stands for follow-up that ended without an event."""
    text = _plain(label)
    return bool(_LOST.search(text) or _ALIVE.search(text))


def _means_event(label: str) -> bool:
    text = _plain(label)
    return bool(_EVENT.search(text)) and not (means_censored(label) or _NO_EVENT.search(text))


def check_first_level(levels: Sequence[str], used: Sequence[str]) -> None:
    """Object to a factor for `Surv` whose first level, and that alone, does not mean censored."""
    if not levels:
        return
    first, others = levels[0], [label for label in levels[1:] if means_censored(label)]
    lost = [label for label in others if _LOST.search(_plain(label))]
    if means_censored(first) or _NO_EVENT.search(_plain(first)):
        if lost := [label for label in lost if label in used]:
            warn(
                f"In the event of Surv() only the first level, {listing([first])}, means "
                f"censored, so {listing(lost)} counts as a cause. If it is censoring too, merge "
                "it with the first level."
            )
        return
    if not others and not _means_event(first):
        return
    order = [*(others[:1] or ["censored"])]
    order += [label for label in levels if label not in order]
    problem = (
        f"The first level of the event in Surv() means censored, but it is {listing([first])}. "
        f"Put the censored first, as in factor(status, levels = c({listing(order, 6)})), or say "
        "what the event is, as in status == 'dead'."
    )
    if _means_event(first) or any(_plain(label).startswith(("cens", "0")) for label in others):
        raise ValueError(problem)
    warn(problem)
