"""The demo: both published analyses. Tables are printed, and saved with the plots in a folder."""

from . import with_cause_of_death, without_cause_of_death
from ._report import output_folder

folder = output_folder(__doc__)
with_cause_of_death.main(folder)
without_cause_of_death.main(folder)
print(f"\nThe tables and plots are in {folder}.")
