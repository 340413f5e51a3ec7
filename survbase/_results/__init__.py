"""What every result shares: its base classes, and the canvas of its plots."""

from ._base import Result, format_number, result
from ._plot import PALETTE, axes, draw_curve, draw_stack, finish, pyplot
from ._styles import curve_style

__all__ = [
    "PALETTE",
    "Result",
    "axes",
    "curve_style",
    "draw_curve",
    "draw_stack",
    "finish",
    "format_number",
    "pyplot",
    "result",
]
