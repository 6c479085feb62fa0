"""The admittance matrix of a random microgrid, and the currents of its devices.

It states the network for itself, so that a known solution owes nothing to the code of any solver. It covers what
``extras.py`` draws, and so no negative short-circuit voltage, open transformer or shifted YNyn. Voltages are per
unit of their bus's, and powers of ``base_mva``. In three phases each conductor counts three times its real power.
"""

import cmath
import math
from dataclasses import dataclass

import numpy as np

from ...cases.model import PHASE_TURN, Case, Device, Id, ImpedanceLoad, Line, Load, Sgen, Shunt, Trafo
from ...cases.topology import conductors
from ...cases.vector_groups import connections

POSITIVE_SEQUENCE = np.array([PHASE_TURN[phase] for phase in "abc"])


class Nodal:
    """A node is one conductor at a bus, or at the terminal of a unit that has a coupling impedance.

    Attributes:
        node: The node of each bus and phase.
        unit_nodes: The one or three nodes of each unit's terminal.
        admittance: Of the lines, transformers and coupling impedances at the frequency ``w``.
    """

    def __init__(self, case: Case, w: float) -> None:
        self.case = case
        self.w = w
        self.node = conductors(case)
        self.size = max(self.node.values()) + 1
        self.unit_nodes = []
        for unit in case.dg:
            if unit.is_coupled:
                self.unit_nodes.append(list(range(self.size, self.size + case.phases)))
                self.size += case.phases
            else:
                self.unit_nodes.append(self.nodes_at(unit.bus))

        self.admittance = np.zeros((self.size, self.size), dtype=complex)
        for line in case.line:
            if not line.is_switch:
                self._add_line(line)
        for trafo in case.trafo:
            self._add_trafo(trafo)
        for unit, terminal in zip(case.dg, self.unit_nodes, strict=True):
            if unit.is_coupled:
                y = self._z_base(unit.bus) / complex(unit.r_ohm, w * unit.x_ohm)
                self._add(terminal + self.nodes_at(unit.bus), np.kron([[y, -y], [-y, y]], np.eye(case.phases)))

    def nodes_at(self, bus: Id, phases: str = "abc") -> list[int]:
        if self.case.phases == 1:
            return [self.node[bus, ""]]
        return [self.node[bus, phase] for phase in phases]

    def _z_base(self, bus: Id) -> float:
        return self.case.vn_kv[bus] ** 2 / self.case.base_mva

    def _add(self, nodes: list[int], block: np.ndarray) -> None:
        np.add.at(self.admittance, np.ix_(nodes, nodes), block)

    def _add_line(self, line: Line) -> None:
        r_ohm, x_ohm, c_nf = line.phase_matrices()
        if self.case.phases == 1:
            r_ohm, x_ohm, c_nf = np.array([[[line.r_ohm]], [[line.x_ohm]], [[line.c_nf]]])
        z_base = self._z_base(line.from_bus)
        series = z_base * np.linalg.inv(r_ohm + 1j * self.w * x_ohm)
        half_shunt = z_base * (line.g_us * 1e-6 + 1j * math.tau * self.w * self.case.f_hz * c_nf * 1e-9) / 2
        start = self.nodes_at(line.from_bus, line.phases)
        end = self.nodes_at(line.to_bus, line.phases)
        if line.open_end:  # only in a balanced case
            seen = half_shunt + series * half_shunt / (series + half_shunt)
            self._add(start if line.open_end == "to" else end, seen)
        else:
            self._add(start + end, np.block([[series + half_shunt, -series], [-series, series + half_shunt]]))

    def _add_trafo(self, trafo: Trafo) -> None:
        nodes = self.nodes_at(trafo.hv_bus, trafo.phases) + self.nodes_at(trafo.lv_bus, trafo.phases)
        positive = self._t_circuit(trafo)
        shift = np.diag([cmath.rect(1, -math.radians(trafo.windings().shift_degree)), 1])
        if self.case.phases == 1:
            block = shift.conj() @ positive @ shift
            if trafo.open_end:  # no current leaves that side, so it is eliminated
                side = ("hv", "lv").index(trafo.open_end)
                block = block - np.outer(block[:, side], block[side, :]) / block[side, side]
        elif trafo.is_single_phase:
            across = np.array([1, -1][: len(trafo.phases)]) / math.sqrt(3)  # the winding's voltage, in pu of vn_kv
            block = 3 * np.kron(positive, np.outer(across, across))
        else:
            forwards = np.outer(POSITIVE_SEQUENCE, POSITIVE_SEQUENCE.conj()) / 3
            block = np.kron(shift.conj() @ positive @ shift, forwards)
            block += np.kron(shift @ positive @ shift.conj(), forwards.conj())
            block += np.kron(self._zero_sequence(trafo), np.ones((3, 3)) / 3)
        self._add(nodes, block)

    def _t_circuit(self, trafo: Trafo) -> np.ndarray:
        """The admittance matrix of the high and the low side, with the ratio and without the shift."""
        half = _leakage(trafo.vk_percent, trafo.vkr_percent, self.w) / 2
        iron = trafo.pfe_kw / 1000 / trafo.sn_mva
        magnetising = complex(iron, -math.sqrt(max((trafo.i0_percent / 100) ** 2 - iron**2, 0)) / self.w)
        return self._on_the_buses_bases(trafo, _t_matrix(half, half, magnetising))

    def _zero_sequence(self, trafo: Trafo) -> np.ndarray:
        """The same for the zero sequence. A delta shorts its side of the T, and an unearthed star leaves it open."""
        assert trafo.vector_group is not None
        sides = connections(trafo.vector_group)
        zero = trafo.zero_sequence()
        leakage = _leakage(zero.vk_percent, zero.vkr_percent, self.w)
        core = 0j
        if trafo.mag0_percent is not None:
            size = zero.vk_percent / 100 * trafo.mag0_percent / 100
            core = math.hypot(trafo.mag0_rx, 1) / (size * complex(trafo.mag0_rx, self.w))
        z_hv = leakage * trafo.si0_hv_partial
        z_lv = leakage - z_hv

        matrix = np.zeros((2, 2), dtype=complex)
        if sides.lv == "zn":
            matrix[1, 1] = 1 / leakage
        elif sides == ("yn", "y"):
            matrix[0, 0] = core / (1 + core * z_hv)
        elif sides == ("y", "yn"):
            matrix[1, 1] = core / (1 + core * z_lv)
        else:
            is_earthed = np.array([side == "yn" for side in sides])
            matrix = _t_matrix(z_hv, z_lv, core) * np.outer(is_earthed, is_earthed)
        return self._on_the_buses_bases(trafo, matrix)

    def _on_the_buses_bases(self, trafo: Trafo, matrix: np.ndarray) -> np.ndarray:
        """From per unit of the transformer's own power and tapped voltages."""
        windings = trafo.windings()
        vn_kv = self.case.vn_kv
        ratios = np.diag([vn_kv[trafo.hv_bus] / windings.hv_kv, vn_kv[trafo.lv_bus] / windings.lv_kv])
        return ratios @ matrix @ ratios * trafo.sn_mva * trafo.parallel / self.case.base_mva


def _leakage(vk_percent: float, vkr_percent: float, w: float) -> complex:
    return complex(vkr_percent, w * math.sqrt(vk_percent**2 - vkr_percent**2)) / 100


def _t_matrix(z_hv: complex, z_lv: complex, y_middle: complex) -> np.ndarray:
    """The admittance matrix of the two ends of a T."""
    arms = np.array([1 / z_hv, 1 / z_lv])
    return np.diag(arms) - np.outer(arms, arms) / (arms.sum() + y_middle)


@dataclass(frozen=True)
class _Demand:
    """A leg draws by_square · V² + by_voltage · V + p · V^alpha + j q · V^beta."""

    by_square: complex = 0
    by_voltage: complex = 0
    p: float = 0
    q: float = 0
    alpha: float = 0
    beta: float = 0


class Legs:
    """The legs of all loads, sgens and shunts. A device has one in a balanced case."""

    def __init__(self, nodal: Nodal) -> None:
        case = nodal.case
        rows = []
        demands = []
        shares = []
        for device in (*case.load, *case.impedance_load, *case.sgen, *case.shunt):
            legs = device.legs if case.phases == 3 else ("a",)
            for leg in legs:
                row = np.zeros(nodal.size)
                row[nodal.nodes_at(device.bus, leg)] = [1] if len(leg) == 1 else np.array([1, -1]) / math.sqrt(3)
                rows.append(row)
                demands.append(_demand_in_mva(device, case, nodal.w))
                shares.append(case.phases / len(legs) / case.base_mva)
        self._across = np.array(rows)
        self._share = np.array(shares)
        self._by_square = np.array([demand.by_square for demand in demands])
        self._by_voltage = np.array([demand.by_voltage for demand in demands])
        self._p = np.array([demand.p for demand in demands])
        self._q = np.array([demand.q for demand in demands])
        self._alpha = np.array([demand.alpha for demand in demands])
        self._beta = np.array([demand.beta for demand in demands])

    def current(self, v: np.ndarray) -> np.ndarray:
        """What they draw from each node at the node voltages ``v``."""
        u = self._across @ v
        vm = abs(u)
        s = self._by_square * vm**2 + self._by_voltage * vm + self._p * vm**self._alpha + 1j * self._q * vm**self._beta
        return self._across.T @ np.conj(self._share * s / u)


def _demand_in_mva(device: Device, case: Case, w: float) -> _Demand:
    """That of the whole device."""
    if isinstance(device, Load):
        p = device.p_mw * (1 + device.kpf * (w - 1)) / 100
        q = device.q_mvar * (1 + device.kqf * (w - 1)) / 100
        return _Demand(
            by_square=complex(p * device.const_z_p_percent, q * device.const_z_q_percent),
            by_voltage=complex(p * device.const_i_p_percent, q * device.const_i_q_percent),
            p=p * (100 - device.const_z_p_percent - device.const_i_p_percent),
            q=q * (100 - device.const_z_q_percent - device.const_i_q_percent),
            alpha=device.alpha,
            beta=device.beta,
        )
    if isinstance(device, ImpedanceLoad):
        leg_kv = case.vn_kv[device.bus]
        if device.connection == "wye":
            leg_kv /= math.sqrt(3)
        return _Demand(by_square=len(device.legs) * leg_kv**2 / complex(device.r_ohm, -w * device.x_ohm))
    if isinstance(device, Sgen):
        return _Demand(p=-device.p_mw, q=-device.q_mvar)
    assert isinstance(device, Shunt)
    is_capacitor = device.q_mvar < 0
    return _Demand(by_square=complex(device.p_mw, device.q_mvar * w if is_capacitor else device.q_mvar / w))
