"""Numbers as R writes them, and text in the order that R sorts it."""

import math
import unicodedata

import numpy as np

# The order of punctuation in the Unicode collation that R uses in an English locale.
_PUNCTUATION = "\t\n\r _-,;:!?.'\"()[]{}@*/\\&#%`^+<=>|~$"
_UNDECOMPOSED = str.maketrans(
    {
        "ø": "o\u0338",
        "ł": "l\u0335",
        "đ": "d\u0335",
        "æ": "a\u036fe",
        "œ": "o\u036fe",
        "ß": "s\u036fs",
    }
)


def sort_key(text: str) -> tuple[object, ...]:
    """Order by letters first, then by accents, then with lower case before upper case."""
    letters: list[tuple[int, int]] = []
    accents: list[str] = []
    for char in unicodedata.normalize("NFD", text.lower()).translate(_UNDECOMPOSED):
        if unicodedata.combining(char) and accents:
            # The acute accent sorts before the grave, against the order of their code points.
            accents[-1] += "\u02ff" if char == "\u0301" else char
            continue
        if char in _PUNCTUATION:
            letters.append((0, _PUNCTUATION.index(char)))
        else:
            letters.append((2 if char.isalnum() else 1, ord(char)))
        accents.append("")
    return letters, accents, [char.isupper() for char in text], text


def r_literal(x: float) -> str:
    """Write a number as R prints it: 15 digits, in the shorter of the two notations."""
    if not math.isfinite(x):
        return "NA" if math.isnan(x) else "Inf" if x > 0 else "-Inf"
    mantissa, _, exponent = f"{x + 0.0:.14e}".partition("e")
    mantissa = mantissa.rstrip("0").rstrip(".")
    decimals = max(len(mantissa.partition(".")[2]) - int(exponent), 0)
    fixed, scientific = f"{x + 0.0:.{decimals}f}", f"{mantissa}e{exponent}"
    return fixed if len(fixed) <= len(scientific) else scientific


def r_format(x: object) -> str:
    """Write a value as R's `as.character` does. Whole numbers are written out in full."""
    x = x.item() if hasattr(x, "item") else x
    if isinstance(x, bool):
        return "TRUE" if x else "FALSE"
    if isinstance(x, float):
        return str(int(x)) if x.is_integer() and abs(x) < 1e15 else r_literal(x)
    return str(x)


def cell_text(cell: object) -> str:
    """Spell a cell of a file, or a label of a life table. Whole numbers have no decimal point."""
    return f"{cell:.15g}" if isinstance(cell, float | np.floating) else str(cell)
