"""The state of a random microgrid at a chosen frequency and chosen outputs: an ordinary load flow, with no droop.

The first unit is the slack bus, and the others give fixed powers. Every unit is a source of positive sequence.
"""

from dataclasses import dataclass

import numpy as np

from ...cases.model import Case, Id
from .nodal import POSITIVE_SEQUENCE, Legs, Nodal

MOST_ITERATIONS = 150
SETTLED = 1e-14  # pu; rounding is all that is left
ROUNDING = 1e-11  # pu; a step that has stopped shrinking is rounding if it is below this


@dataclass(frozen=True)
class State:
    """Voltages are in pu, with the reference bus at angle 0, and powers in MVA."""

    voltage: np.ndarray  # at each of the case's terminals
    bus_voltage: dict[Id, complex]  # the positive sequence, at each bus that has all phases
    unit_voltage: np.ndarray  # behind any coupling
    unit_power: np.ndarray
    loss: complex


def settle(case: Case, w: float, v_first: float, outputs: np.ndarray, is_earthed: bool) -> State | None:
    """Find the state by the implicit Z-bus method.

    Args:
        case: The microgrid. Of its units, only their buses, couplings and connections are read.
        w: The frequency, in pu.
        v_first: The voltage of the first unit, in pu.
        outputs: P + jQ of each unit, in MVA. That of the first is not read.
        is_earthed: False if some part has no earth, so that its zero sequence is undefined.

    Returns:
        The state, or None if the network is too weak for these powers.
    """
    nodal = Nodal(case, w)
    legs = Legs(nodal)
    balanced = POSITIVE_SEQUENCE[: case.phases]
    sources = np.zeros((nodal.size, len(case.dg)), dtype=complex)  # each unit's pattern of voltage and current
    for k, nodes in enumerate(nodal.unit_nodes):
        sources[nodes, k] = balanced
    free = _free_patterns(nodal, balanced)
    reduced = free.conj().T @ nodal.admittance @ free
    inverse = np.linalg.inv(reduced) if is_earthed else np.linalg.pinv(reduced, rcond=1e-12)
    impedance = free @ inverse @ free.conj().T

    v = v_first * sources[:, 0]
    v = v - impedance @ (nodal.admittance @ v)  # with no load
    previous_size = np.inf
    for _ in range(MOST_ITERATIONS):
        unit_voltage = sources.conj().T @ v / case.phases
        unit_current = np.conj(outputs / case.base_mva / unit_voltage)
        unit_current[0] = 0
        drawn = legs.current(v)
        mismatch = nodal.admittance @ v + drawn - sources @ unit_current
        step = impedance @ mismatch
        size = abs(step).max(initial=0)
        if size < SETTLED or previous_size <= size < ROUNDING:
            break
        v = v - step
        previous_size = size
    else:
        return None

    unit_current[0] = sources[:, 0].conj() @ mismatch / case.phases
    unit_power = unit_voltage * unit_current.conj() * case.base_mva
    demand = v @ drawn.conj() / case.phases * case.base_mva
    turn = np.exp(-1j * np.angle(v[nodal.nodes_at(case.reference_bus)[0]]))
    return State(
        voltage=turn * v[[nodal.node[terminal] for terminal in case.terminals]],
        bus_voltage=_positive_sequence(nodal, turn * v),
        unit_voltage=turn * unit_voltage,
        unit_power=unit_power,
        loss=complex(unit_power.sum() - demand),
    )


def _free_patterns(nodal: Nodal, balanced: np.ndarray) -> np.ndarray:
    """The ways in which the node voltages can move, as columns.

    A unit's three nodes move together in positive sequence, but for those of the first, which is the slack. They
    also move in zero sequence if no unit there is earthed. Every other node moves by itself.
    """
    is_three_wire: dict[tuple[int, ...], bool] = {}
    for unit, nodes in zip(nodal.case.dg, nodal.unit_nodes, strict=True):
        is_three_wire[tuple(nodes)] = is_three_wire.get(tuple(nodes), True) and unit.connection == "delta"
    identity = np.eye(nodal.size, dtype=complex)
    at_units = set().union(*is_three_wire)
    patterns = [identity[node] for node in range(nodal.size) if node not in at_units]
    for nodes, floats in is_three_wire.items():
        if list(nodes) != nodal.unit_nodes[0]:
            patterns.append(balanced @ identity[list(nodes)])
        if floats:
            patterns.append(identity[list(nodes)].sum(axis=0))
    return np.array(patterns).reshape(-1, nodal.size).T


def _positive_sequence(nodal: Nodal, v: np.ndarray) -> dict[Id, complex]:
    case = nodal.case
    balanced = POSITIVE_SEQUENCE[: case.phases]
    found = {}
    for bus in case.vn_kv:
        if case.phases == 1 or all((bus, phase) in nodal.node for phase in "abc"):
            found[bus] = complex(balanced.conj() @ v[nodal.nodes_at(bus)] / case.phases)
    return found
