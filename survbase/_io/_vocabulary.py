"""The words that life tables use for their columns, sexes, ages and years."""

import datetime
import functools
import math
import re
from collections.abc import Iterable
from typing import Any

from .._input import cell_text
from ._delimited import is_figure

#: What a column of values can hold. Probabilities are over the row's age group, unless annual.
KINDS = (
    "rate", "death_probability", "survival_probability",
    "annual_death_probability", "annual_survival_probability", "daily_rate",
)  # fmt: skip

#: The roles of columns that hold rates or probabilities, with those to prefer first. The
#: probability of death gives back the table's own survivors. A rate beside a probability of
#: surviving is its logarithm, with more digits.
MEASURES = ("q", "death", "rate", "daily_rate", "p", "survival", "probability", "expected")
#: The roles of columns that say where a row belongs.
KEYS = ("age", "year", "sex", "last_year", "hld_type", "width")
#: What stands between the parts of a name that several rows of a header make.
JOIN = " | "

_NAMES = {
    "age": "age ages x agex agegroup agegrp ageband agecat agestart agegrpstart attainedage "
    "ageyears ageinyears agert alter edad eta età âge idade leeftijd ikä ålder alder starost wiek "
    "věk vek kor",
    "year": "year years yr period calendaryear calendarperiod calyear year1 yearstart yearrt "
    "timeperiod refdate periodo jahr année annee año ano anno jaar vuosi år leto rok",
    "sex": "sex gender sexrt geschlecht sexe sexo sesso geslacht sukupuoli kön køn kjønn spol płeć",
    "last_year": "year2 yearend",
    "hld_type": "typelt",
    "width": "ageint agegrpspan ageinterval",
    "rate": "rate rates mx nmx hazard haz hazardrate mortalityrate mortrate deathrate mu mux "
    "centraldeathrate centralrateofmortality popmrate poprate annualrate",
    "daily_rate": "dailyrate dailyhazard hazardperday rateperday",
    "q": "q qx nqx",
    "p": "px npx",
    "death": "deathprob deathprobability probdeath probabilityofdeath probabilityofdying pdeath "
    "sterbewahrscheinlichkeit 사망확률",
    "survival": "surv survival survprob survivalprob survivalprobability probsurv psurv "
    "probabilityofsurvival probabilityofsurviving expectedsurvival expsurv "
    "überlebenswahrscheinlichkeit",
    "probability": "prob probability p",
    "expected": "expectedrate",
    "ex": "ex lifexp",
    # Columns that come with a life table and are never strata.
    "derived": "ax nax lx nlx dx ndx tx sx exorig deaths population pop exposure exposures "
    "personyears openinterval refid version se lower upper note notes comment comments source",
}
_ROLES = {name: role for role, names in _NAMES.items() for name in names.split()}
# The actuarial symbols are the same in every language.
_SYMBOL = re.compile(r"(?<![^\W_])[n15]?([qpmeldtans])(?:_?x(?![^\W_])| ?\(x\b)", re.IGNORECASE)
_SYMBOLS = {"q": "q", "p": "p", "m": "rate", "e": "ex"}
_UNCERTAINTY = re.compile(r"\b(margin|error|se|sd|ci|lower|upper|variance|log|ln|logit)\b")
_CHANCE = r"probab|probs|wahrscheinlich|sannolik|sannsyn|sandsyn|kans\b|quotient|risk|riesgo|vaara"
_DEATH = r"death|dying|mort|muert|décès|óbito|sterb|sterf|død|död|kuole"
_PHRASES = {
    "death": (_CHANCE, _DEATH),
    "rate": (r"\b(rates?|taux|tasas?|taxas?|tasso)\b", _DEATH),
    "ex": (r"life expectan|expectation of life|lebenserwartung|esp[eé]ran[czç]|speranza",),
}

_SEX_WORDS = {
    "male": "male males men man mle mltper männer männlich homme hommes masculin masculino hombre "
    "hombres varones homens maschi mannen menn män mænd miehet mężczyźni muži moški férfi 男 남자 "
    "männliches männlichen",
    "female": "female females women woman fmle fltper frauen weiblich femme femmes féminin "
    "feminino femenino mujer mujeres mulheres femmine vrouwen kvinner kvinnor kvinder naiset "
    "kobiety ženy ženske nő 女 여자 weibliches weiblichen",
    "total": "total both persons btsx bltper zusammen unisex ensemble 전체",
}
_SEXES = {word: sex for sex, words in _SEX_WORDS.items() for word in words.split()}
_SEX_LABELS = _SEXES | dict.fromkeys(["t", "all", "both sexes", "male and female"], "total")
#: Initials for men and women. M alone is no guide: it is women in Spanish and Portuguese.
_INITIALS = ("mf", "hf", "hm", "mw", "mk", "mž")

_NUMBER = r"([0-9]{1,6}(?:[.,][0-9]{1,17})?)"
_WORDS = r"(?:(?:[^\W\d_]++\.?|&) ?){0,4}"
_BELOW = r"<|lt|under|less than|unter|moins d[e']|menos de|menor de|meno di"
_AGE = re.compile(
    rf"(?:(?:aged?|alter|de) |y_?)?(?:({_BELOW})|(ge|>=|≥))? ?{_NUMBER}"
    rf"(?: ?(?:[-–—t]|to|a|à|bis) ?{_NUMBER})? ?(\+?) ?({_WORDS})(\+?)"
)
_OPEN = re.compile(
    r"\b(and|or|plus|over|und|oder|et|ou|y|e|og|och|en|of|eller) ?\b\w|plus|&|以上|이상"
)
_NOT_YEARS = re.compile(r"month|week|day|mona?t|mois|mes\b|meses|tag|jour|d[ií]as?\b|^[mdw]$")
_YEARS = re.compile(r"(\d{4})(?:[.,]0+)?(?: ?(?:[-–—/]|to) ?(\d{4}|\d\d))?", re.ASCII)
_YEARS_IN_TEXT = re.compile(
    r"(?<![\d.])(?:1[789]|20)\d\d(?: ?(?:[-–—/]|to) ?(?:\d{4}|\d\d))?(?!\d)"
)
_PER = r"(?:\b(?:per|pour|por|pro|pr|je|na)[ _.]*|_per_?|/ ?)"


def words(text: str) -> list[str]:
    """Split a name or title into lower-case words."""
    return re.findall(r"[^\W_]+", text.lower())


def symbol(name: str) -> str | None:
    """Return the role of the actuarial symbol in a name such as "Dying [q(x)]"."""
    found = _SYMBOL.search(name[:300])
    return found and _SYMBOLS.get(found[1].lower(), "derived")


def phrase(text: str) -> str | None:
    """Return the measure that a description or title names, if it names just one."""
    found = [r for r, parts in _PHRASES.items() if all(re.search(x, text.lower()) for x in parts)]
    return symbol(text) or (found[0] if len(found) == 1 else None)


@functools.lru_cache(maxsize=4096)
def role(name: str) -> str | None:
    """Return what a column of this name holds, if the name says."""
    if JOIN in name:
        # A symbol outranks a unit beneath it, such as "rate" or "years".
        parts = name.split(JOIN)[::-1]
        found = [role(part) for part in sorted(parts, key=lambda part: not symbol(part))]
        if sex_in(parts[0]) or year_span(parts[0]):
            found = [known for known in found if known not in KEYS]
        elif found[0] == "year" and "age" in found:
            return "age"
        return next(filter(None, found), None)
    # The brackets of "q(x)" matter, and those of "Age (years)" do not.
    bare = "".join(words(re.sub(rf"\(.*|\[.*|{_PER}\d.*", "", name[:200].lower())))
    if re.search(r"\b(day|daily)\b", name.lower()) and _ROLES.get(bare) == "rate":
        return "daily_rate"
    known = _ROLES.get("".join(words(name))) or _ROLES.get(bare)
    if known is None or (known in MEASURES and known != "daily_rate" and symbol(name)):
        plain = [x for x in words(name) if x not in _SEXES and x not in ("m", "f")]
        plain_role = _ROLES.get(re.sub(r"(19|20)\d\d$", "", "".join(plain)))
        known = phrase(name[:300]) or (None if plain_role in KEYS else plain_role)
        return "derived" if known and _UNCERTAINTY.search(" ".join(words(name))) else known
    return known


def stated_scale(name: str) -> float | None:
    """Return the 1000 of a name such as "Rate per 1,000", or the 100 of "qx (%)"."""
    if found := re.search(rf"{_PER}(1(?:[,.\s]?0){{2,6}})\b", name.lower()):
        return float(re.sub(r"\D", "", found[1]))
    thousand = re.search(rf"‰|{_PER}(thousand|mille|mil|tusen)\b", name.lower())
    return 1000.0 if thousand else 100.0 if "%" in name else None


def axis_name(name: str) -> str:
    """Return the name of a stratum's axis: "Race recode (W, B)" gives "race"."""
    kept = [word for word in words(name.partition("(")[0]) if word != "recode"]
    return "_".join(kept) or name


def sexes_of(labels: Iterable[str]) -> dict[str, str]:
    """Map those of a set of labels that mean a sex to "male", "female" or "total"."""
    plain = {label: " ".join(words(label)) for label in labels}
    letters = {x for x in plain.values() if len(x) == 1 and x.isalpha() and x not in _SEX_LABELS}
    pair = next((pair for pair in _INITIALS if letters <= set(pair)), "")
    known = _SEX_LABELS | dict(zip(pair, ("male", "female"), strict=False))
    return {label: known[x] for label, x in plain.items() if x in known}


def sex_in(text: str) -> str | None:
    """Return the sex that a title names, if it names just one."""
    found = {_SEXES[word] for word in words(text) if word in _SEXES}
    found = found - {"total"} or found
    return found.pop() if len(found) == 1 else None


def age_span(cell: Any) -> tuple[float, float] | None:
    """Return the first and last age of a label: NaN if it has no last, infinity if it is open."""
    found = _AGE.fullmatch(" ".join(cell_text(cell)[:60].lower().split()))
    if not found or _NOT_YEARS.search(found[6]):
        return None
    below, above, first, last, plus, unit, late_plus = found.groups()
    is_open = above or plus or late_plus or _OPEN.search(unit)
    start = float(first.replace(",", "."))
    if below:
        return (0.0, start - 1) if start >= 1 and not last and not is_open else None
    end = math.inf if is_open else float(last.replace(",", ".")) if last else math.nan
    return None if end < start else (start, end)


def year_span(cell: Any) -> tuple[int, int] | None:
    """Return the first and last year of a label such as 1990, "1990-1994" or 1 January 1990."""
    if isinstance(cell, datetime.date):
        return (cell.year, cell.year) if (cell.month, cell.day) == (1, 1) else None
    # A spreadsheet may write 1990 as 1,990.
    text = re.sub(r"^([12])[,. \xa0\u202f']([089]\d\d)$", r"\1\2", cell_text(cell))
    found = _YEARS.fullmatch(re.sub(r"-01-01([ T]00:00:00)?$", "", text))
    if not found:
        return None
    first, last = int(found[1]), int(found[2] or found[1])
    if last < 100:
        last = first + (last - first) % 100
    return (first, last) if 1500 <= first <= last <= min(first + 50, 2500) else None


def year_of_column(name: str) -> str | None:
    """Return the year or period in a column's name, such as "X1990" or "qx_1990"."""
    for part in name.split(JOIN)[::-1]:
        if found := part if year_span(part) else years_in(part.partition("(")[0]):
            return found
    return None


def is_age_axis(row: list[str]) -> bool:
    """Tell whether these are the ages over a matrix."""
    ages = [span[0] for span in map(age_span, dict.fromkeys(row)) if span]
    return (
        len(ages) >= 10
        and ages == sorted(ages)
        and ages[-1] <= 150
        and not any(x % 1 for x in ages)
    )


def is_axis(row: list[str]) -> bool:
    """Tell whether a row's figures are the years or the ages over a matrix."""
    figures = [cell for cell in row if cell and (is_figure(cell) or age_span(cell))]
    several = len(figures) > 1 or not row[0] or "age" in map(role, row)
    return (bool(figures) and several and all(map(year_span, figures))) or is_age_axis(row)


def years_in(text: str) -> str | None:
    """Return the year or period that a title names, if it names just one."""
    found = set(_YEARS_IN_TEXT.findall(text))
    return found.pop() if len(found) == 1 else None
