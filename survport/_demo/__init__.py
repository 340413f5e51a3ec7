"""The demo: two published analyses, on shipped data."""

from ._demo import run_demo
from ._output import panels, save, show

__all__ = ["panels", "run_demo", "save", "show"]
