"""Between a load flow's operating point and the states of the time-domain model."""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse.linalg import splu

from ...cases.errors import InputError
from ...cases.point import OperatingPoint
from .model import Model
from .state import State

NEWTON_STEPS = 20
SOLVED = 1e-8  # pu. After a Newton step this small, the error is at the level of rounding.
SAME_POINT = 1e-3  # pu. A given point may be rounded, but not by more than this.
TERMINAL_ITERATIONS = 100  # each shrinks the error by the share of the voltage that a coupling impedance drops
TERMINAL_TOLERANCE = 1e-14


class Equilibrium(NamedTuple):
    """States at which all rates are zero, and the Jacobian there."""

    x: np.ndarray
    jacobian: Any


def equilibrium_at(model: Model, point: OperatingPoint) -> Equilibrium:
    """The model's equilibrium at a load flow's solution.

    Args:
        model: The time-domain model.
        point: A solution of its case, with every voltage and output, in the case's order.

    Raises:
        InputError: If the point is not such a solution.
    """
    case = model.case
    if not point.converged:
        raise InputError(f"{case.name}: the load flow has no solution to start from: {point.message}")
    has_all_buses = point.terminals == case.terminals and len(point.vm_pu) == len(point.va_degree) == len(case.bus)
    if point.f_hz is None or not has_all_buses or not len(point.p_mw) == len(point.q_mvar) == len(case.dg):
        raise InputError(
            f"{case.name}: the point needs the frequency, and every voltage and output in the case's order"
        )
    with np.errstate(all="ignore"):
        found = nearest_equilibrium(model, model.layout.pack(_steady_state(model, point, point.f_hz / case.f_hz)))
    if found is None or not abs(operating_point(model, found.x).vm_pu - point.vm_pu).max() < SAME_POINT:
        raise InputError(f"{case.name}: the time-domain model has no steady state of its own at this operating point")
    return found


def nearest_equilibrium(model: Model, x: np.ndarray) -> Equilibrium | None:
    """The equilibrium that Newton's method reaches from ``x``, if it reaches one."""
    for _ in range(NEWTON_STEPS):
        jacobian = model.jacobian(x)
        step = newton_step(model, x, jacobian)
        if not np.isfinite(step).all():
            return None
        x = x + step
        if abs(step).max() < SOLVED:
            return Equilibrium(x, jacobian)
    return None


def newton_step(model: Model, x: np.ndarray, jacobian: Any) -> np.ndarray:
    """From ``x`` to the equilibrium of the linearised model. It is infinite if that has none."""
    free = model.free_states
    step = np.zeros(len(x))
    try:
        step[free] = -splu(jacobian[free][:, free].tocsc()).solve(model.rates(x)[free])
    except RuntimeError:  # the Jacobian is singular
        step[:] = np.inf
    return step


def _steady_state(model: Model, point: OperatingPoint, w: float) -> State:
    sources = model.sources
    followers = model.followers
    network = model.network
    unit_power = (point.p_mw + 1j * point.q_mvar) / model.base_mva
    v = _node_voltages(model, point, unit_power, w)
    i = network.across @ v / (network.r + 1j * w * network.x)
    load_vm = abs(v[model.loads.node])

    order = unit_power[model.follower_rows]
    follower_voltage = v[followers.node]
    follower_current = np.conj(followers.power(order, follower_voltage, w) / follower_voltage)

    power = unit_power[model.source_rows]
    output = np.conj(power / v[sources.node])
    emf = v[sources.node] + sources.virtual_impedance * output
    shift = sources.steady_shift(power, w, sources.sensed_voltage(v, output))
    to_own_frame = abs(emf) / emf
    rows = model.inverter_rows
    loops = model.inverters.steady((v[sources.node] * to_own_frame)[rows], (output * to_own_frame)[rows], w)
    return State(
        inductor_current=i[network.independent],
        capacitor_voltage=v[network.capacitive],
        load_level=model.loads.shares(load_vm, w) / load_vm**2,
        follower_current=follower_current,
        follower_voltage=follower_voltage,
        follower_order=order,
        filter_current=loops.filter_current,
        voltage_integral=loops.voltage_integral,
        current_integral=loops.current_integral,
        power=power,
        shift=shift,
        trim=abs(emf) - sources.orders(power, shift, 0).e,
        angle=np.angle(emf),
    )


def _node_voltages(model: Model, point: OperatingPoint, unit_power: np.ndarray, w: float) -> np.ndarray:
    """The buses' voltages, and with them those inside transformers, at open ends and behind coupling impedances."""
    circuit = model.circuit
    bus_nodes = list(circuit.bus_node.values())
    v = np.zeros(model.network.size, dtype=complex)
    v[bus_nodes] = point.voltage
    inner = np.setdiff1d(np.arange(len(v)), bus_nodes)
    if not len(inner):
        return v
    admittance = model.network.admittance_matrix(w)
    factors = splu(admittance[inner][:, inner].tocsc())
    from_buses = -(admittance @ v)[inner]
    v[inner] = factors.solve(from_buses)

    terminals = [circuit.terminal_node[unit.id] for unit in model.case.dg]
    is_terminal = np.isin(np.arange(len(v)), terminals)
    for _ in range(TERMINAL_ITERATIONS):
        injection = 1j * w * model.network.susceptance * v  # a terminal's own capacitor is inside its unit
        injection[~is_terminal] = 0
        injection[terminals] += np.conj(unit_power / v[terminals])
        before = v[inner]
        v[inner] = factors.solve(from_buses + injection[inner])
        if abs(v[inner] - before).max() < TERMINAL_TOLERANCE:
            break
    return v


class Readings(NamedTuple):
    """What the instruments show at one instant."""

    f_hz: float  # of the frame
    voltage: np.ndarray  # of each bus, complex and in pu
    unit_f_hz: np.ndarray  # a following unit has the frame's
    unit_mva: np.ndarray  # P + jQ: as its filter measures it, or for a following unit, which has none, at its terminal


def readings(model: Model, x: np.ndarray) -> Readings:
    """The frequency, the buses' voltages and the units' outputs, in the case's order."""
    case = model.case
    state = model.layout.unpack(x)
    now = model.instant(state)
    followers = model.followers
    unit_w = np.full(len(case.dg), now.w[0])
    unit_w[model.source_rows] = now.orders.w
    power = np.zeros(len(case.dg), dtype=complex)
    power[model.source_rows] = state.power
    power[model.follower_rows] = now.v[followers.units.node] * state.follower_current[followers.unit_rows].conj()
    voltage = now.v[list(model.circuit.bus_node.values())]
    return Readings(float(now.w[0] * case.f_hz), voltage, unit_w * case.f_hz, power * model.base_mva)


def operating_point(model: Model, x: np.ndarray) -> OperatingPoint:
    """The states as a load flow's result. Its losses mean something only if the states have settled."""
    case = model.case
    shown = readings(model, x)
    reference = shown.voltage[list(case.vn_kv).index(case.reference_bus)]
    loss = shown.unit_mva.sum() - _consumed_mva(model, x, shown)
    return OperatingPoint(
        f_hz=shown.f_hz,
        terminals=case.terminals,
        vm_pu=abs(shown.voltage),
        va_degree=np.angle(shown.voltage * reference.conjugate(), deg=True),
        dg_bus=tuple(unit.bus for unit in case.dg),
        p_mw=np.real(shown.unit_mva),
        q_mvar=np.imag(shown.unit_mva),
        loss_mw=float(loss.real),
        loss_mvar=float(loss.imag),
    )


def _consumed_mva(model: Model, x: np.ndarray, shown: Readings) -> complex:
    """What loads and shunts draw, less what sgens give."""
    case = model.case
    state = model.layout.unpack(x)
    v = model.instant(state).v
    w = shown.f_hz / case.f_hz
    drawn = model.loads.power(state.load_level) * abs(v[model.loads.node]) ** 2
    given = (v[model.followers.node] * state.follower_current.conj())[model.followers.generation_rows]
    total = (drawn.sum() - given.sum()) * model.base_mva
    vm = dict(zip(case.vn_kv, abs(shown.voltage), strict=True))
    for shunt in case.shunt:
        by_frequency = w if shunt.q_mvar < 0 else 1 / w
        total += complex(max(shunt.p_mw, 0), shunt.q_mvar * by_frequency) * vm[shunt.bus] ** 2
    for load in case.impedance_load:
        mva = (vm[load.bus] * case.vn_kv[load.bus]) ** 2 / complex(load.r_ohm, -w * load.x_ohm)
        total += 3 * mva if load.connection == "delta" else mva
    return total
