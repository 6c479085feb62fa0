"""One Newton step on the certificate's equations. Its length estimates a result's distance from the solution.

The complex unknowns are the node voltages, each unit's current and each unbalance current. The real vector of
unknowns holds their real parts, then their imaginary parts, and last the frequency w. The equations are
those of ``network_rows`` and then those of ``law_rows``.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from ...cases.point import OperatingPoint
from .circuit import Branches, at_frequency
from .factors import lu_factors

if TYPE_CHECKING:
    from .equations import Equations

NUDGE = 1e-6  # the relative size of a finite difference
MOST_TRIES = 4  # at finding the limits that bind after the step


@dataclass(frozen=True)
class _State:
    """Node voltages, unit currents and frequency."""

    v: np.ndarray
    i: np.ndarray
    w: float


def stepped(equations: Equations) -> OperatingPoint | None:
    """The point one Newton step on.

    If the step crosses a limit it is taken again with that limit set, so that an output just short of
    its limit cannot hide a long way to go.

    Returns:
        That point, or None if the equations are singular here.
    """
    laws = equations.laws
    readings = equations.readings()
    network_jacobian, network_residual = network_rows(equations)
    binding = laws.binding_limits(readings)
    state = _State(equations.v, equations.i, equations.w)
    for _ in range(MOST_TRIES):
        jacobian = sparse.vstack([network_jacobian, law_rows(equations, binding)], format="csc")
        residual = np.concatenate([network_residual, laws.residual(readings, binding)])
        try:
            step = lu_factors(jacobian).solve(-residual)
        except RuntimeError:
            return None
        state = _moved(equations, step)
        binding_after = laws.binding_limits(equations.readings_at(state.v, state.i, state.w))
        if np.array_equal(binding, binding_after, equal_nan=True):
            break
        binding = binding_after
    return _as_point(equations, state)


def _unknown_count(equations: Equations) -> int:
    """How many complex unknowns there are."""
    return len(equations.v) + len(equations.i) + len(equations.unbalance)


def _moved(equations: Equations, step: np.ndarray) -> _State:
    real, imaginary = step[:-1].reshape(2, -1)
    dv, di, _ = np.split(real + 1j * imaginary, np.cumsum([len(equations.v), len(equations.i)]))
    return _State(equations.v + dv, equations.i + di, equations.w + step[-1])


def _as_point(equations: Equations, state: _State) -> OperatingPoint:
    circuit = equations.circuit
    power = equations.laws.power(equations.readings_at(state.v, state.i, state.w))
    u = circuit.devices.across @ state.v
    drawn = circuit.devices.leg_current(u, state.w).conj() @ u * circuit.weight
    loss = power.sum() - drawn
    voltage = (state.v / circuit.kv)[circuit.terminal_node]
    return replace(
        equations.point,
        f_hz=float(state.w * equations.case.f_hz),
        vm_pu=abs(voltage),
        va_degree=np.angle(voltage, deg=True),
        p_mw=np.real(power),
        q_mvar=np.imag(power),
        loss_mw=float(loss.real),
        loss_mvar=float(loss.imag),
    )


def _network_residual(equations: Equations, branches: Branches, w: float) -> np.ndarray:
    """The current law at each node, then Ohm's law in each unbalance path."""
    return np.concatenate([equations.current_mismatch(branches, w), equations.path_mismatch(w)])


def network_rows(equations: Equations) -> tuple[Any, np.ndarray]:
    """The real Jacobian and residual of the network's equations.

    The rows are the real parts of the current law at each node and of Ohm's law in each unbalance path, then
    their imaginary parts, and last one that holds the reference angle still.
    """
    residual = _network_residual(equations, equations.branches, equations.w)
    nudged_w = equations.w + NUDGE
    nudged = _network_residual(equations, equations.circuit.branches(nudged_w), nudged_w)
    by_w = sparse.csr_array(((nudged - residual) / NUDGE)[:, None])
    rows: Any = sparse.hstack([_network_slopes(equations, 1), _network_slopes(equations, 1j), by_w], format="csr")
    jacobian = sparse.vstack([rows.real, rows.imag, _angle_row(equations)])
    return jacobian, np.concatenate([np.real(residual), np.imag(residual), [0]])


def _network_slopes(equations: Equations, direction: complex) -> Any:
    """The slopes of ``_network_residual`` as each complex unknown moves in ``direction``."""
    circuit = equations.circuit
    devices = circuit.devices
    u = devices.across @ equations.v
    nudge = NUDGE * np.maximum(abs(u), NUDGE * devices.kv) * direction
    leg_change = devices.leg_current(u + nudge, equations.w) - devices.leg_current(u - nudge, equations.w)
    leg_slope = leg_change / (2 * nudge)
    by_voltage = equations.branches.matrix() + devices.across.T @ (devices.across * leg_slope[:, None])
    current_law = [by_voltage, -circuit.injection, circuit.paths]
    path_law = [circuit.paths.conj().T / 3, None, -sparse.diags_array(at_frequency(circuit.path_ohm, equations.w))]
    return direction * sparse.block_array([current_law, path_law])


def law_rows(equations: Equations, binding: np.ndarray) -> Any:
    """The real Jacobian of ``Laws.residual``, by differences. All units are nudged at once."""
    laws = equations.laws
    readings = equations.readings()
    size = _unknown_count(equations)

    def slope(name: str, nudge: Any) -> np.ndarray:
        """A column of the slopes of the laws by the reading called ``name``."""
        above = replace(readings, **{name: getattr(readings, name) + nudge})
        below = replace(readings, **{name: getattr(readings, name) - nudge})
        change = laws.residual(above, binding) - laws.residual(below, binding)
        return (change / (2 * np.resize(abs(nudge), len(change))))[:, None]

    def through(name: str, nudge: np.ndarray, from_unknowns: Any) -> Any:
        """The chain rule, where ``from_unknowns`` is the complex matrix from the unknowns to that reading."""
        for_p_and_q: Any = sparse.vstack([from_unknowns, from_unknowns], format="csr")
        for_p_and_q.resize((len(binding), size))
        weighted = for_p_and_q * (slope(name, nudge) - 1j * slope(name, 1j * nudge))
        return sparse.hstack([weighted.real, -weighted.imag, sparse.csr_array((len(binding), 1))])

    own_current = sparse.eye_array(len(equations.i), size, k=len(equations.v))
    sensed_kv = np.maximum(abs(readings.v_sensed), laws.kv * NUDGE)
    return (
        through("v_bus", NUDGE * laws.kv, equations.circuit.unit_voltage)
        + through("i", NUDGE * equations.case.total_load_mva / laws.kv, own_current)
        + through("v_sensed", NUDGE * sensed_kv, equations.circuit.sensed_voltage)
        + sparse.csr_array(slope("w", NUDGE)) @ sparse.eye_array(1, 2 * size + 1, k=2 * size)
    )


def _angle_row(equations: Equations) -> sparse.csr_array:
    """The row that holds one angle still: the reference bus's, or where it has no earth, that of its Va − Vb."""
    case = equations.case
    node = equations.circuit.node
    weights = np.zeros(_unknown_count(equations))
    weights[node[case.reference_bus, case.phase_names[0]]] = 1
    if any(case.reference_bus in part.rise for part in equations.circuit.unearthed.parts):
        weights[node[case.reference_bus, "b"]] = -1
    turn = 1j * (weights[: len(equations.v)] @ equations.v)  # the change that would turn it
    return sparse.csr_array(np.concatenate([turn.real * weights, turn.imag * weights, [0]])[None, :])
