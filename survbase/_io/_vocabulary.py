"""The words that life tables use for their columns, sexes, ages and years."""

import datetime
import math
import re
from typing import Any

from ._values import cell_text

#: What a column of values can hold. Probabilities are over the row's age group, unless annual.
KINDS = (
    "rate", "death_probability", "survival_probability",
    "annual_death_probability", "annual_survival_probability", "daily_rate",
)  # fmt: skip

_NAMES = {
    "age": "age ages x agex agegroup agegrp ageband agecat agestart agegrpstart attainedage "
    "ageyears ageinyears agert alter edad eta età âge idade leeftijd ikä ålder alder starost wiek",
    "year": "year years yr period calendaryear calendarperiod calyear year1 yearstart yearrt "
    "timeperiod jahr année annee año ano anno jaar vuosi år leto rok",
    "sex": "sex gender sexrt geschlecht sexe sexo sesso geslacht sukupuoli kön køn kjønn spol",
    "last_year": "year2 yearend",
    "hld_type": "typelt",
    "width": "ageint agegrpspan ageinterval",
    "rate": "rate rates mx nmx hazard haz hazardrate mortalityrate mortrate deathrate mu mux "
    "centraldeathrate centralrateofmortality popmrate poprate annualrate",
    "daily_rate": "dailyrate dailyhazard hazardperday rateperday",
    "q": "q qx nqx",
    "p": "px npx",
    "death": "deathprob deathprobability probdeath probabilityofdeath probabilityofdying pdeath "
    "sterbewahrscheinlichkeit",
    "survival": "surv survival survprob survivalprob survivalprobability probsurv psurv "
    "probabilityofsurvival probabilityofsurviving expectedsurvival expsurv "
    "überlebenswahrscheinlichkeit",
    "probability": "prob probability p",
    "expected": "expectedrate",
    # Columns that come with a life table and are never strata.
    "derived": "ax nax lx nlx dx ndx tx ex sx exorig deaths population pop exposure exposures "
    "personyears lifeexpectancy openinterval refid version se lower upper note notes "
    "comment comments source",
}
_ROLES = {name: role for role, names in _NAMES.items() for name in names.split()}

_SEX_WORDS = {
    "male": "male males men man mltper männer männlich homme hommes hombre hombres maschi mannen",
    "female": "female females women woman fltper frauen weiblich femme femmes mujer mujeres "
    "femmine vrouwen",
    "total": "total both persons bltper",
}
_SEXES = {word: sex for sex, words in _SEX_WORDS.items() for word in words.split()}
_SEX_LABELS = _SEXES | {"m": "male", "f": "female"}
_SEX_LABELS |= dict.fromkeys(["t", "all", "both sexes", "male and female"], "total")

_NUMBER = r"(\d{1,6}(?:[.,]\d{1,17})?)"
_AGE = re.compile(
    rf"(?:aged? |y_?(?:ge)?)?(<|lt|under |less than )? ?{_NUMBER}(?: ?(?:[-–—]|to) ?{_NUMBER})?"
    r" ?(?:years?|yrs?|y)? ?(\+|(?:and|&|or) (?:over|older|more|above|up)|plus)? ?(?:years?)?",
    re.ASCII,
)
_YEARS = re.compile(r"(\d{4})(?:[.,]0+)?(?: ?(?:[-–—/]|to) ?(\d{4}|\d\d))?", re.ASCII)
_YEARS_IN_TEXT = re.compile(r"(?<![\d.])(?:1[789]|20)\d\d(?: ?(?:[-–—]|to) ?(?:\d{4}|\d\d))?(?!\d)")


def words(text: str) -> list[str]:
    """Split a name or title into lower-case words."""
    return re.findall(r"[^\W_]+", text.lower())


def role(name: str) -> str | None:
    """Return what a column of this name holds, if the name is a known one."""
    # The brackets of "q(x)" matter, and those of "Age (years)" do not.
    bare = re.sub(r"\(.*|\[.*| per \d.*", "", name[:200].lower())
    if re.search(r"\b(day|daily)\b", name.lower()) and _ROLES.get("".join(words(bare))) == "rate":
        return "daily_rate"
    return _ROLES.get("".join(words(name))) or _ROLES.get("".join(words(bare)))


def stated_scale(name: str) -> float | None:
    """Return the 1000 of a name such as "Rate per 1,000", or the 100 of "qx (%)"."""
    if found := re.search(r"per[ _]?(1(?:[,. ]?0){2,6})\b", name.lower()):
        return float(re.sub(r"\D", "", found[1]))
    return 1000.0 if "‰" in name else 100.0 if "%" in name else None


def axis_name(name: str) -> str:
    """Return the name of a stratum's axis: "Race recode (W, B)" gives "race"."""
    kept = [word for word in words(name.partition("(")[0]) if word != "recode"]
    return "_".join(kept) or name


def sex_of(label: str) -> str | None:
    """Return "male", "female" or "total" for a label that means one of them."""
    return _SEX_LABELS.get(" ".join(words(label)))


def sex_in(text: str) -> str | None:
    """Return the sex that a title names, if it names just one."""
    found = {_SEXES[word] for word in words(text) if word in _SEXES}
    found = found - {"total"} or found
    return found.pop() if len(found) == 1 else None


def without_sex(name: str) -> str:
    """Return a column's name without its word for a sex."""
    return " ".join(word for word in words(name) if word not in _SEXES)


def age_span(cell: Any) -> tuple[float, float] | None:
    """Return the first and last age of a label: NaN if it has no last, infinity if it is open."""
    found = _AGE.fullmatch(" ".join(cell_text(cell).lower().split()))
    if not found:
        return None
    below, first, last, is_open = found.groups()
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


def years_in(text: str) -> str | None:
    """Return the year or period that a title names, if it names just one."""
    found = set(_YEARS_IN_TEXT.findall(text))
    return found.pop() if len(found) == 1 else None
