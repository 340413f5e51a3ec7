"""What results hold: how it is stored, and how patients' data are taken out of it."""

from ._format_1 import admit_format_1
from ._patients import patient_data, strip
from ._pickling import has_key, named, open_stored, stored

__all__ = ["admit_format_1", "has_key", "named", "open_stored", "patient_data", "stored", "strip"]
