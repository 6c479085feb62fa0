"""The units that unread numbers could be in, by their size. They are only proposed to the user, never assumed."""

import math

from ...model import Case
from ..units import NO_VOLTAGE_BASE
from .contents import Unread
from .headers import UNITS_OF

# The range of the largest value, as a share of the nominal one or of the total load.
USUAL_SHARE = {
    "vm_pu": (0.5, 1.6),  # from phase RMS volts to line peak volts
    "f_hz": (0.5, 1.5),
    "p_mw": (0.02, 3),
    "q_mvar": (0.005, 3),
    "loss_mw": (0.0005, 0.3),
    "loss_mvar": (0.0005, 0.3),
}


def units_that_fit(unread: Unread, quantity: str, case: Case) -> list[str]:
    """The units in which these numbers would be a usual value of the quantity. If there is none, every unit."""
    if quantity == "va_degree":
        return ["degree"] if unread.largest > math.tau else ["degree", "rad"]
    shares = _one_of_each_unit(quantity, case)
    least, most = USUAL_SHARE[quantity]
    fitting = [unit for unit, share in shares.items() if least <= unread.largest * share <= most]
    if "pu" in fitting and NO_VOLTAGE_BASE in case.notes:  # the case is all per unit
        return ["pu"]
    return fitting or list(shares)


def _one_of_each_unit(quantity: str, case: Case) -> dict[str, float]:
    """As a share of the nominal value, or of the total load."""
    if quantity == "vm_pu" and NO_VOLTAGE_BASE in case.notes:
        return {"pu": 1.0}
    whole = case.total_load_mva
    shares = {"pu": case.base_mva / whole}
    if quantity in ("vm_pu", "f_hz"):
        whole = case.f_hz if quantity == "f_hz" else max(case.vn_kv.values())
        shares = {"pu": 1.0}
    for unit, size in UNITS_OF[quantity].items():
        shares[unit] = size / whole
    return shares
