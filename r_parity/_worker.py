"""The process that holds R. It answers pickled requests on its standard input, through rpy2."""

import os
import pickle
import sys

import numpy as np
import pandas as pd

# Turns any result into nested lists of plain vectors, with factors and dates as people read them.
PLAIN = r"""
function(x) {
  plain <- function(x) {
    if (is.null(x) || is.function(x) || is.environment(x)) return(NULL)
    if (is.language(x)) return(paste(deparse(x), collapse = " "))
    if (is.factor(x)) return(as.character(x))
    if (isS4(x)) x <- as.matrix(x)
    if (is.list(x)) return(lapply(unclass(x), plain))
    shape <- attr(x, "dim")
    x <- if (is.character(x)) as.character(unclass(x)) else as.double(unclass(x))
    if (length(shape) > 1) dim(x) <- shape
    x
  }
  plain(x)
}
"""
EVALUATE = r"""
function(code, values, packages) {
  for (p in packages) suppressPackageStartupMessages(library(p, character.only = TRUE))
  # Several packages look for the variables of a call in the global environment only.
  list2env(values, globalenv())
  on.exit(rm(list = ls(globalenv(), all.names = TRUE), envir = globalenv()))
  suppressWarnings(eval(parse(text = code), globalenv()))
}
"""


def to_r(value, ri):
    """Convert a data frame, a dict, an array or a single value."""
    base = ri.baseenv
    if value is None:
        return ri.NULL
    if isinstance(value, pd.DataFrame):
        columns = to_r({str(name): value[name] for name in value.columns}, ri)
        return base["list2DF"](columns, len(value))
    if isinstance(value, dict):
        converted = ri.ListSexpVector([to_r(item, ri) for item in value.values()])
        converted.do_slot_assign("names", ri.StrSexpVector(list(value)))
        return converted
    if np.ndim(value) > 1:
        array = np.asarray(value)
        return base["array"](to_r(array.ravel("F"), ri), ri.IntSexpVector(array.shape))
    series = pd.Series(value if np.ndim(value) else [value])
    missing = series.isna().to_numpy()
    if isinstance(series.dtype, pd.CategoricalDtype):
        levels = to_r(series.cat.categories.astype(str), ri)
        positions = to_r(np.where(missing, np.nan, series.cat.codes + 1.0), ri)
        return base["factor"](base["["](levels, positions), levels=levels)
    if series.dtype.kind == "M":
        days = to_r((series - pd.Timestamp("1970-01-01")) / pd.Timedelta(days=1), ri)
        return base[".Date"](days)
    if series.dtype.kind not in "biuf":
        texts = [ri.NA_Character if gap else str(v) for v, gap in zip(series, missing, strict=True)]
        return ri.StrSexpVector(texts)
    numbers = np.array(series.to_numpy(dtype=float, na_value=np.nan))
    # R tells NA from NaN by this payload.
    numbers.view(np.uint64)[missing] = 0x7FF00000000007A2
    vector = ri.FloatSexpVector.from_memoryview(memoryview(numbers))
    if series.dtype.kind == "b":
        return base["as.logical"](vector)
    small = series.dtype.kind in "iu" and np.abs(numbers[~missing]).max(initial=0) < 2**31
    return base["as.integer"](vector) if small else vector


def from_r(value, ri):
    """Convert what `PLAIN` leaves."""
    if value is ri.NULL or value.typeof == ri.RTYPES.NILSXP:
        return None
    if value.typeof == ri.RTYPES.VECSXP:
        items = [from_r(item, ri) for item in value]
        names = from_r(ri.baseenv["names"](value), ri)
        return items if names is None else dict(zip(names, items, strict=True))
    if value.typeof == ri.RTYPES.STRSXP:
        return [None if text is ri.NA_Character else str(text) for text in value]
    flat = ri.baseenv["as.vector"](value)
    numbers = np.array(flat.memoryview()) if len(flat) else np.empty(0)
    numbers[np.isnan(numbers)] = np.nan
    shape = ri.baseenv["dim"](value)
    return numbers if shape is ri.NULL else numbers.reshape(tuple(shape), order="F")


def main():
    # R writes to standard output, so the answers travel on a copy of it.
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    import rpy2.rinterface as ri
    from rpy2.rinterface_lib import callbacks

    callbacks.consolewrite_print = callbacks.consolewrite_warnerror = lambda text: None
    ri.initr()
    plain, evaluate = ri.evalr(PLAIN), ri.evalr(EVALUATE)
    ri.evalr("options(device = function(...) pdf(NULL))")
    while sys.stdin.buffer.peek(1):
        code, values, packages = pickle.load(sys.stdin.buffer)
        try:
            value = evaluate(code, to_r(values, ri), ri.StrSexpVector(packages))
            answer = True, from_r(plain(value), ri)
        except Exception as error:
            answer = False, f"{type(error).__name__}: {error}"
        pickle.dump(answer, answers)
        answers.flush()


if __name__ == "__main__":
    main()
