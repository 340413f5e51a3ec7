"""Life years lost against the general population."""

from ._result import plot_f, plot_years
from ._years import years

__all__ = ["plot_f", "plot_years", "years"]
