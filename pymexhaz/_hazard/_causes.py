"""Whether several fits can be the causes of death of one cohort."""

import itertools
from collections.abc import Mapping
from typing import Any

from survbase._errors import UnitsWarning, listing, warn


def check_causes(fits: Mapping[str, Any]) -> None:
    """Warn of fits, each of one hazard, that count the same deaths or differ in their unit."""
    models = {name: fit._hazards(False).causes[""] for name, fit in fits.items()}
    for (a, one), (b, other) in itertools.combinations(fits.items(), 2):
        if one is other:
            warn(f"{listing([a, b])} are fits of the same deaths; give one fit for each cause.")
            break
    ends = [model.max_time for model in models.values()]
    if max(ends) > 6 * min(ends):
        warn(
            f"The follow-up of {listing(models)} ends at {', '.join(f'{t:g}' for t in ends)}. "
            "Check that all the fits have the same unit of time.",
            UnitsWarning,
        )
