"""The whole microgrid as x' = f(x), in the frame of its first voltage-forming unit."""

import math
from typing import Any, NamedTuple

import numpy as np

from ...cases.errors import InputError
from ...cases.model import Case
from ...cases.topology import flat_start
from .assumptions import TimeConstants, not_covered
from .circuit import build_circuit, is_following, recovering_loads
from .derivatives import Dual, Vector, phasor
from .followers import Followers
from .inverters import InnerLoops, Inverters
from .loads import Loads
from .network import Network, scatter
from .sources import Orders, Sources
from .state import Layout, State


class Instant(NamedTuple):
    """All that follows from the states at one instant. Voltages and currents are in the common frame."""

    w: Vector  # of the frame; it has one element
    orders: Orders
    rotation: Vector  # from each source's own frame to the common one
    v: Vector  # at every node
    i: Vector  # in every inductor
    charging: Vector  # see Network.charging
    output: Vector  # each source's current, at its terminal
    follower_current_rate: Vector


class Model:
    """The differential equations of a balanced case.

    Args:
        case: The microgrid.
        times: The assumed time constants.
        base_mva: The base of the states. By default it is the total load, so that they are all near 1.

    Raises:
        InputError: If the model does not cover the case.
    """

    def __init__(self, case: Case, times: TimeConstants, base_mva: float | None = None) -> None:
        reason = not_covered(case)
        if reason:
            raise InputError(f"{case.name}: {reason}")
        self.case = case
        self.times = times
        self.base_mva = base_mva or case.total_load_mva
        self.nominal_rad_s = math.tau * case.f_hz
        self.circuit = build_circuit(case, self.base_mva)

        follows = np.array([is_following(unit) for unit in case.dg])
        self.source_rows = np.flatnonzero(~follows)  # in case.dg
        self.follower_rows = np.flatnonzero(follows)
        forming = [case.dg[k] for k in self.source_rows]
        self.sources = Sources(case, forming, self.circuit, times)
        self.inverters = Inverters(case, [unit for unit in forming if unit.has_inner_loops], self.base_mva)
        self.followers = Followers(case, [case.dg[k] for k in self.follower_rows], self.circuit, times)
        self.loads = Loads({f"load {load.id}": load for load in recovering_loads(case)}, self.circuit)
        self._connect(np.array([unit.has_inner_loops for unit in forming]))
        self.layout = Layout(self._state_names())

    def _connect(self, is_inverter: np.ndarray) -> None:
        """A source meets the network in one of three ways.

        An inverter injects its filter current. A droop source behind a virtual impedance is a current source beside
        that admittance. Any other droop source imposes the voltage of its terminal.
        """
        sources = self.sources
        nodes = len(self.circuit.node_names)
        is_virtual = ~is_inverter & (sources.virtual_impedance != 0)
        self.inverter_rows = np.flatnonzero(is_inverter)  # among the sources
        self._is_ideal = ~is_inverter & ~is_virtual
        self._virtual_admittance = np.zeros(len(is_inverter), dtype=complex)
        self._virtual_admittance[is_virtual] = 1 / sources.virtual_impedance[is_virtual]
        self._source_nodes = scatter(sources.node, nodes)
        self._from_inverters = scatter(self.inverter_rows, len(is_inverter))
        self._filter_susceptance = self._from_inverters @ self.inverters.bf
        self._fixed_admittance = self._source_nodes @ self._virtual_admittance

        capacitive = self.circuit.capacitive_loads
        capacitive_nodes = [load.start for load in capacitive]
        self._capacitive_impedance = np.array([load.impedance for load in capacitive], dtype=complex)
        self._from_capacitive_loads = scatter(capacitive_nodes, nodes)

        loaded = [*self.loads.node, *sources.node[is_virtual], *capacitive_nodes]
        self.network = Network(self.circuit, self.nominal_rad_s, sources.node[self._is_ideal].tolist(), loaded)

    def _state_names(self) -> State:
        return State(
            inductor_current=[self.circuit.inductors[k].name for k in self.network.independent],
            capacitor_voltage=[self.circuit.node_names[k] for k in self.network.capacitive],
            load_level=self.loads.names,
            follower_current=self.followers.names,
            follower_voltage=self.followers.names,
            follower_order=self.followers.units.names,
            filter_current=self.inverters.names,
            voltage_integral=self.inverters.names,
            current_integral=self.inverters.names,
            power=self.sources.names,
            shift=self.sources.names,
            trim=self.sources.names,
            angle=self.sources.names,
        )

    def at_rest(self) -> np.ndarray:
        """No current, charge or measured power. Loads have their nominal admittance, and the units are in phase."""
        state = self.layout.unpack(np.zeros(self.layout.size))
        no_load_voltage = flat_start(self.case)  # turned by the transformers' shifts
        angle = np.angle([no_load_voltage[self.case.dg[k].bus] for k in self.source_rows])
        return self.layout.pack(state._replace(load_level=state.load_level + (1 + 1j), angle=angle))

    def instant(self, state: State) -> Instant:
        """Solves the circuit for every voltage and current that is not a state."""
        network = self.network
        orders = self.sources.orders(state.power, state.shift, state.trim)
        w = orders.w[:1]
        rotation = phasor(state.angle)
        emf = orders.e * rotation

        source_current = rotation * (self._from_inverters @ state.filter_current) + self._virtual_admittance * emf
        injection = self._source_nodes @ source_current + self.followers.to_nodes @ state.follower_current
        i = network.currents(state.inductor_current, injection)
        entering = injection - network.leaving @ i
        admittance = self.load_admittance(state.load_level, w) + self._fixed_admittance
        current_rate = state.follower_current  # which is empty, if there are no followers
        if self.followers.names:
            current_rate = self.followers.current_rate(
                state.follower_current, state.follower_voltage, state.follower_order, w
            )

        v = network.from_capacitive @ state.capacitor_voltage + self._source_nodes @ (self._is_ideal * emf)
        v = network.with_resistive_voltages(v, entering, admittance)
        v = network.with_floating_voltages(v, entering, i, self.followers.to_nodes @ current_rate, w)
        surplus = entering - network.conductance @ v - admittance * v
        charging = network.charging(v, surplus, w)

        terminal = self.sources.node
        output = source_current - self._virtual_admittance * v[terminal] - self._filter_susceptance * charging[terminal]
        output = output + self._is_ideal * (network.susceptance * charging - surplus)[terminal]
        return Instant(w, orders, rotation, v, i, charging, output, current_rate)

    def load_admittance(self, level: Vector, w: Vector) -> Vector:
        """At each node, of all loads that are no part of the network's matrices."""
        admittance = self.loads.admittance(level)
        if self.circuit.capacitive_loads:
            impedance = np.real(self._capacitive_impedance) + 1j * np.imag(self._capacitive_impedance) * w
            admittance = admittance + self._from_capacitive_loads @ (1 / impedance)
        return admittance

    def rates(self, x: Vector) -> Vector:
        """x'."""
        state = self.layout.unpack(x)
        now = self.instant(state)
        rates = state._replace(  # a field that is not replaced, here or below, is empty
            inductor_current=self.network.current_rates(now.v, now.i, now.w)[self.network.independent],
            capacitor_voltage=self.network.voltage_rates(now.v, now.charging, now.w),
            power=self.sources.power_rate(state.power, now.v, now.output),
            shift=self.sources.shift_rate(state.power, state.shift),
            trim=self.sources.trim_rate(state.trim, now.orders, now.v),
            angle=self.nominal_rad_s * (now.orders.w - now.w),
        )
        if self.loads.names:
            level_rate = self.loads.level_rate(state.load_level, now.v, now.w, self.times.load_recovery_s)
            rates = rates._replace(load_level=level_rate)
        if self.followers.names:
            rates = rates._replace(
                follower_current=now.follower_current_rate,
                follower_voltage=self.followers.measured_rate(state.follower_voltage, now.v),
                follower_order=self.followers.order_rate(state.follower_order, state.follower_current, now.v),
            )
        if self.inverters.names:
            rates = rates._replace(**self._inner_loop_rates(state, now)._asdict())
        return self.layout.pack(rates)

    def _inner_loop_rates(self, state: State, now: Instant) -> InnerLoops:
        rows = self.inverter_rows
        to_own_frame = now.rotation[rows].conj()
        vo = now.v[self.sources.node[rows]] * to_own_frame
        io = now.output[rows] * to_own_frame
        ordered = now.orders.e[rows] - self.sources.virtual_impedance[rows] * io
        loops = InnerLoops(state.filter_current, state.voltage_integral, state.current_integral)
        return self.inverters.rates(loops, ordered, vo, io, now.orders.w[rows])

    def jacobian(self, x: np.ndarray) -> Any:
        """The derivative of ``rates``, as a sparse matrix."""
        jacobian = self.rates(Dual.variables(x)).slope.tocsc()
        jacobian.eliminate_zeros()
        return jacobian

    @property
    def free_states(self) -> np.ndarray:
        """The places of all states but the angle of the frame's own unit, which never moves."""
        return np.delete(np.arange(self.layout.size), self.layout.places("angle")[0])
