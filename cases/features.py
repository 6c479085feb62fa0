"""The features of the model: what a case can ask of a solver, and what a solver can say that it lacks."""

import math
from collections.abc import Callable
from typing import NamedTuple

from .model import Case
from .topology import fused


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
    node_count = max(fused(case).values()) + 1
    lines = [line for line in case.line if not line.is_switch]
    closed = [branch for branch in (*lines, *case.trafo) if not branch.open_end]
    return len(closed) >= node_count  # a tree has one branch fewer than it has nodes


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
}


def features(case: Case) -> list[str]:
    """The names, from ``FEATURES``, of what this case asks of a solver."""
    return [name for name, feature in FEATURES.items() if feature.is_used(case)]
