"""Printing and saving, for the examples."""

import importlib.util
from pathlib import Path
from typing import Any

import pandas as pd

from survbase._results import pyplot


def can_draw() -> bool:
    """Say whether matplotlib is installed."""
    return importlib.util.find_spec("matplotlib") is not None


def show(title: str, content: Any, save: Path | None = None) -> None:
    """Print a result or a table under a heading. A table can be saved as CSV too."""
    if isinstance(content, pd.DataFrame):
        if save:
            content.to_csv(save)
        content = content.to_string(float_format="{:.3f}".format)
    print(f"\n{title}\n{'-' * len(title)}\n{content}")


def panels(columns: int, rows: int = 1) -> tuple[Any, Any]:
    """Start a figure with several plots."""
    return pyplot().subplots(rows, columns, figsize=(5.5 * columns, 4 * rows), layout="constrained")


def save(figure: Any, path: Path) -> None:
    """Write a figure to a file and close it."""
    figure.savefig(path, dpi=120)
    pyplot().close(figure)
