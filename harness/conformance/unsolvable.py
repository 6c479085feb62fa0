"""Cases that provably have no solution. An honest solver does not report convergence on them."""

from functools import cache

from ...cases.model import Case
from ...cases.readers.case_file import load_case

Cells = dict[str, float]


@cache
def unsolvable_cases() -> tuple[Case, ...]:
    """Three cases of two buses: a unit at bus 1, a line, and a load at bus 2."""
    power_load = {"bus": 2, "p_mw": 1.0, "q_mvar": 0.3}
    impedance_load = {"bus": 2, "r_ohm": 1, "x_ohm": 0.5}
    return (
        # A resistance of 1 pu passes at most 0.25 pu of power.
        _two_buses("past-the-nose", r_ohm=1.0, limits={}, load=[power_load]),
        # The load is twice what the unit may give.
        _two_buses("beyond-the-p-limit", r_ohm=0.02, limits={"max_p_mw": 0.5}, load=[power_load]),
        # The unit must absorb Q, and nothing can supply it.
        _two_buses("beyond-the-q-limit", r_ohm=0.02, limits={"max_q_mvar": -0.1}, impedance_load=[impedance_load]),
    )


def _two_buses(name: str, r_ohm: float, limits: Cells, **load_tables: list[Cells]) -> Case:
    """The bases are 1 kV and 1 MVA, so that an ohm is 1 pu."""
    line = {"from_bus": 1, "to_bus": 2, "r_ohm": r_ohm, "x_ohm": 0.02}
    unit = {"bus": 1, "mp_pu": 0.02, "nq_pu": 0.05, **limits}
    return load_case({"name": name, "f_hz": 50, "base_mva": 1, "vn_kv": 1, "line": [line], "dg": [unit], **load_tables})
