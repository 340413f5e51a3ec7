"""Dates as people write them."""

import datetime
import re
from typing import Any, NamedTuple

#: The day from which each program counts when it stores a date as a number.
ORIGINS = {
    "excel": datetime.datetime(1899, 12, 30),
    "stata": datetime.datetime(1960, 1, 1),
    "sas": datetime.datetime(1960, 1, 1),
    "r": datetime.datetime(1970, 1, 1),
}

# English, French, German, Spanish, Italian, Portuguese and Dutch. Three letters of a name will do.
_MONTHS = (
    "january janvier januar jänner enero gennaio janeiro januari",
    "february février februar febrero febbraio fevereiro februari",
    "march mars märz mrz marzo março maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juin juni junio giugno junho",
    "july juillet juli julio luglio julho",
    "august août agosto augustus",
    "september septembre septiembre settembre setembro",
    "october octobre oktober octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december décembre dezember diciembre dicembre dezembro",
)
_MONTH_OF = {
    name[:length]: number
    for number, names in enumerate(_MONTHS, 1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"
}

_CLOCK = re.compile(
    r"(?:[T:]|,? )(?P<h>\d{1,2}):(?P<m>\d\d)(?::(?P<s>\d\d(?:[.,]\d{1,9})?))?"
    r" ?(?P<half>[ap]m)? ?(?:Z|UTC|GMT|[-+]\d\d(?::?\d\d)?)?$",
    re.IGNORECASE | re.ASCII,
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ", re.IGNORECASE)
_DAY, _YEAR = r"(?P<d>[0-9]{1,2})(?:st|nd|rd|th)?", r"(?P<y>[0-9]{4}|[0-9]{2})"
_NAME, _GAP = r"(?P<m>[^\W\d_]{3,10})", r"[-/., ]{0,2}"
_YEAR_FIRST = re.compile(r"(\d{4})([-/.]) ?(\d{1,2})\2 ?(\d{1,2})\.?", re.ASCII)
_YEAR_LAST = re.compile(r"(\d{1,2})([-/.]) ?(\d{1,2})\2 ?(\d{4}|\d\d)\.?", re.ASCII)
EIGHT_DIGITS = re.compile(
    r"(1[89]\d\d|20\d\d)(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(?:[.,]0+)?", re.ASCII
)
_NAMED = (
    re.compile(_DAY + _GAP + _NAME + _GAP + _YEAR),
    re.compile(_NAME + _GAP + _DAY + r"[-/., ]{1,2}" + _YEAR),
    re.compile(r"(?P<y>[0-9]{4})" + _GAP + _NAME + _GAP + _DAY),
)


class Spelling(NamedTuple):
    """The parts of a written date."""

    year: int
    first: int
    second: int
    #: Whether `first` is the day. None if the spelling does not say.
    dayfirst: bool | None
    #: Whether the century was left out.
    short: bool
    #: Whether dots part the numbers, as they do only where the day comes first.
    dotted: bool
    seconds: float

    @property
    def proves(self) -> bool | None:
        """What this date shows about the file's order of day and month."""
        if self.dayfirst is not None or (self.first > 12) == (self.second > 12):
            return None
        return self.first > 12

    @property
    def is_open(self) -> bool:
        """Whether it means two different days under the two orders."""
        return self.dayfirst is None and self.first != self.second and self.proves is None

    def moment(self, dayfirst: bool, last_year: int) -> datetime.datetime:
        """Return the date. Raises ValueError if there is no such day."""
        dayfirst = dayfirst if self.dayfirst is None else self.dayfirst
        day, month = (self.first, self.second) if dayfirst else (self.second, self.first)
        year = last_year - (last_year - self.year) % 100 if self.short else self.year
        if self.seconds >= 86_400:
            raise ValueError("no such time of day")
        return datetime.datetime(year, month, day) + datetime.timedelta(seconds=self.seconds)


def spelling(cell: Any) -> Spelling | None:
    """Take a cell apart as a date, or return None if it is not one. Time zones are left aside."""
    if isinstance(cell, datetime.date):
        clock = cell if isinstance(cell, datetime.datetime) else datetime.time()
        seconds = clock.hour * 3600 + clock.minute * 60 + clock.second + clock.microsecond / 1e6
        return Spelling(cell.year, cell.day, cell.month, True, False, False, seconds)
    text = str(cell)
    if len(text) > 60:
        return None
    seconds = 0.0
    if ":" in text and (time := _CLOCK.search(text)):
        hour = int(time["h"])
        if time["half"]:
            hour = hour % 12 + 12 * (time["half"].lower() == "pm")
        seconds = hour * 3600 + int(time["m"]) * 60 + float((time["s"] or "0").replace(",", "."))
        text = text[: time.start()]
    if found := _YEAR_FIRST.fullmatch(text):
        return Spelling(int(found[1]), int(found[4]), int(found[3]), True, False, False, seconds)
    if found := EIGHT_DIGITS.fullmatch(text):
        return Spelling(int(found[1]), int(found[3]), int(found[2]), True, False, False, seconds)
    text = _WEEKDAY.sub("", text)
    if found := _YEAR_LAST.fullmatch(text):
        first, gap, second, year = found.groups()
        return Spelling(
            int(year), int(first), int(second), None, len(year) == 2, gap == ".", seconds
        )
    for pattern in _NAMED:
        found = pattern.fullmatch(text.lower())
        if found and (month := _MONTH_OF.get(found["m"])):
            short = len(found["y"]) == 2
            return Spelling(int(found["y"]), int(found["d"]), month, True, short, False, seconds)
    return None
