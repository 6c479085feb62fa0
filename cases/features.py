"""The features of the model: what a case can ask of a solver, and what a solver can say that it lacks."""

import math
from collections.abc import Callable
from typing import NamedTuple

from .earthing import unearthed_parts
from .model import Case, Line, Trafo
from .topology import groups

USUAL_PHASE_ORDERS = ("abc", "a", "b", "c", "ab", "bc", "ac", "ca")


class Feature(NamedTuple):
    """One thing that a case can ask of a solver.

    Attributes:
        meaning: The words that complete "does not support ...".
        is_used: Whether a case has the feature.
        is_opt_in: If true, a solver is given such a case only when it names the feature in ``supports``.
            Every feature added after release 1 is, because an older solver cannot have said that it lacks it.
    """

    meaning: str
    is_used: Callable[[Case], bool]
    is_opt_in: bool = False


def _is_meshed(case: Case) -> bool:
    # A switch makes no loop. Nor do the single-phase transformers of one bank, with any jumper beside them.
    banks = {frozenset(trafo.ends) for trafo in case.trafo if trafo.is_single_phase}
    links = []
    branch_count = 0
    for branch in (*case.line, *case.trafo):
        if branch.open_end:
            continue
        if _is_switch(branch) or frozenset(branch.ends) in banks:
            links.append(branch.ends)
        else:
            branch_count += 1
    node_count = max(groups(case.vn_kv, links).values()) + 1
    return branch_count >= node_count  # a tree has one branch fewer than it has nodes


def _is_switch(branch: Line | Trafo) -> bool:
    return isinstance(branch, Line) and branch.is_switch


def _has_shunts(case: Case) -> bool:
    return bool(case.shunt) or any(line.c_nf or line.g_us or line.c_matrix_nf for line in case.line)


def _has_power_loads(case: Case) -> bool:
    return bool(case.sgen) or not all(load.is_constant_impedance for load in case.load)


def _has_dependent_loads(case: Case) -> bool:
    return bool(case.impedance_load) or not all(load.is_constant_power for load in case.load)


def _has_limits(case: Case) -> bool:
    for unit in case.dg:
        limits = (unit.min_p_mw, unit.max_p_mw, unit.min_q_mvar, unit.max_q_mvar)
        if any(math.isfinite(limit) for limit in limits):
            return True
    return False


def _has_law(case: Case, law: str) -> bool:
    return any(unit.law == law for unit in case.dg)


def _has_gain(case: Case, gain: float) -> bool:
    return any(gain in (unit.mp_pu, unit.nq_pu) for unit in case.dg)


def _has_three_phase_transformers(case: Case) -> bool:
    return case.phases == 3 and any(not trafo.is_single_phase for trafo in case.trafo)


def _has_single_phase_transformers(case: Case) -> bool:
    return any(trafo.is_single_phase for trafo in case.trafo)


def _has_three_phase_switches(case: Case) -> bool:
    return case.phases == 3 and any(line.is_switch for line in case.line)


def _has_other_phase_orders(case: Case) -> bool:
    rows = (*case.line, *case.load, *case.impedance_load, *case.sgen, *case.shunt)
    return any(row.phases not in USUAL_PHASE_ORDERS for row in rows)


def _has_three_wire_units(case: Case) -> bool:
    return case.phases == 3 and any(unit.connection == "delta" for unit in case.dg)


def _has_unearthed_parts(case: Case) -> bool:
    return bool(unearthed_parts(case))


def _has_virtual_impedances(case: Case) -> bool:
    return any(unit.has_virtual_impedance for unit in case.dg)


def _has_sense_buses(case: Case) -> bool:
    return any(unit.sense_bus is not None for unit in case.dg)


def _opt_in(meaning: str, is_used: Callable[[Case], bool]) -> Feature:
    return Feature(meaning, is_used, is_opt_in=True)


FEATURES: dict[str, Feature] = {
    "three-phase": Feature("three-phase networks", lambda case: case.phases == 3),
    "meshed": Feature("meshed networks", _is_meshed),
    "transformers": Feature("transformers", lambda case: bool(case.trafo)),
    "shunts": Feature("shunts and line charging", _has_shunts),
    "power-loads": Feature("loads and sgens that are not constant impedances", _has_power_loads),
    "dependent-loads": Feature("loads that depend on voltage or frequency", _has_dependent_loads),
    "resistive-law": Feature("the resistive droop law", lambda case: _has_law(case, "resistive")),
    "complex-law": Feature("the complex droop law", lambda case: _has_law(case, "complex")),
    "limits": Feature("output limits", _has_limits),
    "zero-gains": Feature("zero droop gains", lambda case: _has_gain(case, 0)),
    "infinite-gains": Feature("infinite gains", lambda case: _has_gain(case, math.inf)),
    "coupling": Feature("coupling impedances", lambda case: any(unit.is_coupled for unit in case.dg)),
    "shared-voltage": Feature("the shared voltage model", lambda case: case.q_droop_voltage == "shared"),
    "three-phase-transformers": _opt_in("three-phase transformers with a vector group", _has_three_phase_transformers),
    "single-phase-transformers": _opt_in("single-phase transformers and regulators", _has_single_phase_transformers),
    "three-phase-switches": _opt_in("closed switches in three phases", _has_three_phase_switches),
    "phase-order": _opt_in("phases in any order, such as 'cb'", _has_other_phase_orders),
    "three-wire-units": _opt_in("three-wire (delta) units", _has_three_wire_units),
    "unearthed": _opt_in("parts of a network that have no earth", _has_unearthed_parts),
    "virtual-impedance": _opt_in("virtual impedances", _has_virtual_impedances),
    "sense-bus": _opt_in("units that read the voltage of another bus", _has_sense_buses),
}


def features(case: Case) -> list[str]:
    """The names, from ``FEATURES``, of what this case asks of a solver."""
    return [name for name, feature in FEATURES.items() if feature.is_used(case)]
