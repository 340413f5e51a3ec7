"""relsurv's checks of proportional hazards."""

from ._rs_br import BridgeTest, rs_br
from ._rs_zph import rs_zph

__all__ = ["BridgeTest", "rs_br", "rs_zph"]
