"""A registry's yearly report."""

from ._result import SurvivalReport
from ._starter import write_settings
from ._survival_report import survival_report

__all__ = ["SurvivalReport", "survival_report", "write_settings"]
