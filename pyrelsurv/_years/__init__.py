"""Life years lost against the general population."""

from ._result import LifeYears, plot_f, plot_years
from ._years import years

__all__ = ["LifeYears", "plot_f", "plot_years", "years"]
