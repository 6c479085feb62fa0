"""The transformers of a three-phase case in per unit, for solvers. The references and the certificate do not use it.

Every transformer becomes T circuits of one kind: a single-phase transformer is one, and a three-phase transformer
is one for each sequence in which it carries current. Only the voltages that a circuit sees tell them apart.
"""

import cmath
import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from .model import PHASE_TURN, Case, Id, Terminal, Trafo
from .per_unit_tables import Rows, leakage_impedance, magnetising_admittance
from .vector_groups import connections

# The weights that take one sequence out of the voltages of phases a, b and c, with its power unchanged.
POSITIVE = np.array([PHASE_TURN[phase] for phase in "abc"]).conj() / math.sqrt(3)
NEGATIVE = POSITIVE.conj()
ZERO = np.ones(3, dtype=complex) / math.sqrt(3)
SHORTED = np.zeros(3, dtype=complex)  # a side that sees no voltage, as a delta in the zero sequence


@dataclass(frozen=True)
class TCircuits:
    """r_hv + j x_hv w and r_lv + j x_lv w in series, with g + b / (rx + jw) to earth between them.

    The voltage of the high side is ``hv_weights`` times the three voltages of ``hv_node``. A current that enters
    there is drawn from those phases by the conjugate weights. The low side is alike.
    """

    hv_node: np.ndarray
    lv_node: np.ndarray
    hv_weights: np.ndarray
    lv_weights: np.ndarray
    r_hv: np.ndarray
    x_hv: np.ndarray
    r_lv: np.ndarray
    x_lv: np.ndarray
    g: np.ndarray
    b: np.ndarray
    rx: np.ndarray

    def side_voltages(self, v: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The voltages of each circuit's high and low side; ``v`` is nodes by phases."""
        v_hv = (self.hv_weights.reshape(-1, 3) * v[self.hv_node]).sum(axis=1)
        v_lv = (self.lv_weights.reshape(-1, 3) * v[self.lv_node]).sum(axis=1)
        return v_hv, v_lv

    def pi_admittances(self, w: float) -> np.ndarray:
        """The equal π circuits: three rows, of the admittances between the sides, at the high side and at the low."""
        z_hv, z_lv, y_core = self._parts(w)
        return np.array([np.ones_like(y_core), z_lv * y_core, z_hv * y_core]) / (z_hv + z_lv + z_hv * z_lv * y_core)

    def pi_slopes(self, w: float) -> np.ndarray:
        """The derivatives of ``pi_admittances`` by frequency."""
        z_hv, z_lv, y_core = self._parts(w)
        dz_hv = 1j * self.x_hv
        dz_lv = 1j * self.x_lv
        dy_core = -1j * self.b / (self.rx + 1j * w) ** 2
        d_numerators = np.array(
            [np.zeros_like(y_core), dz_lv * y_core + z_lv * dy_core, dz_hv * y_core + z_hv * dy_core]
        )
        denominator = z_hv + z_lv + z_hv * z_lv * y_core
        d_denominator = dz_hv + dz_lv + (dz_hv * z_lv + z_hv * dz_lv) * y_core + z_hv * z_lv * dy_core
        return (d_numerators - self.pi_admittances(w) * d_denominator) / denominator

    def loss(self, v: np.ndarray, w: float) -> complex:
        """The power that all the circuits take, in pu of one phase; ``v`` is nodes by phases."""
        v_hv, v_lv = self.side_voltages(v)
        across = np.array([v_hv - v_lv, v_hv, v_lv])
        return complex((abs(across) ** 2 * self.pi_admittances(w).conj()).sum())

    def _parts(self, w: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        z_hv = self.r_hv + 1j * self.x_hv * w
        z_lv = self.r_lv + 1j * self.x_lv * w
        y_core = self.g + self.b / (self.rx + 1j * w)
        return z_hv, z_lv, y_core


@dataclass(frozen=True)
class _Circuit:
    """One row of ``TCircuits``, in pu of the transformer's own rating and of its windings' rated voltages."""

    hv_weights: np.ndarray
    lv_weights: np.ndarray
    z_hv: complex
    z_lv: complex
    g: float = 0.0
    b: float = 0.0
    rx: float = 0.0


def t_circuits(case: Case, node: Mapping[Id, int]) -> TCircuits:
    """The circuits of all the case's transformers, given the node of each bus."""
    rows = Rows(TCircuits)
    for trafo in case.trafo:
        windings = trafo.windings()
        to_case_base = case.base_mva / (trafo.sn_mva * trafo.parallel)
        if trafo.is_single_phase:
            circuits = [_usual_circuit(trafo, _winding(trafo.hv_terminals), _winding(trafo.lv_terminals))]
            to_case_base /= 3  # the base of one phase
        else:
            circuits = _sequence_circuits(trafo)
        for circuit in circuits:
            rows.add(
                hv_node=node[trafo.hv_bus],
                lv_node=node[trafo.lv_bus],
                hv_weights=circuit.hv_weights * case.vn_kv[trafo.hv_bus] / windings.hv_kv,
                lv_weights=circuit.lv_weights * case.vn_kv[trafo.lv_bus] / windings.lv_kv,
                r_hv=circuit.z_hv.real * to_case_base,
                x_hv=circuit.z_hv.imag * to_case_base,
                r_lv=circuit.z_lv.real * to_case_base,
                x_lv=circuit.z_lv.imag * to_case_base,
                g=circuit.g / to_case_base,
                b=circuit.b / to_case_base,
                rx=circuit.rx,
            )
    return rows.table()


def _winding(terminals: list[Terminal]) -> np.ndarray:
    """The weights that give the voltage across a single-phase winding, in pu of the bus's line-to-line voltage."""
    weights = np.zeros(3, dtype=complex)
    for (_, phase), sign in zip(terminals, (1, -1), strict=False):
        weights["abc".index(phase)] = sign / math.sqrt(3)
    return weights


def _usual_circuit(trafo: Trafo, hv_weights: np.ndarray, lv_weights: np.ndarray) -> _Circuit:
    """The T circuit of the balanced model: half the leakage on each side of the magnetising branch."""
    half = leakage_impedance(trafo.vk_percent, trafo.vkr_percent) / 2
    magnetising = magnetising_admittance(trafo)
    return _Circuit(hv_weights, lv_weights, z_hv=half, z_lv=half, g=magnetising.real, b=-magnetising.imag)


def _sequence_circuits(trafo: Trafo) -> list[_Circuit]:
    lag = cmath.rect(1, -math.radians(trafo.windings().shift_degree))
    circuits = [_usual_circuit(trafo, POSITIVE * lag, POSITIVE), _usual_circuit(trafo, NEGATIVE / lag, NEGATIVE)]
    return circuits + _zero_sequence_circuits(trafo)


def _zero_sequence_circuits(trafo: Trafo) -> list[_Circuit]:
    assert trafo.vector_group is not None
    sides = connections(trafo.vector_group)
    zero = trafo.zero_sequence()
    leakage = leakage_impedance(zero.vk_percent, zero.vkr_percent)
    z_hv = leakage * trafo.si0_hv_partial
    z_lv = leakage - z_hv
    if sides.lv == "zn":  # the halves of a zigzag balance each other, whatever the other side is
        return [_Circuit(SHORTED, ZERO, z_hv=0, z_lv=leakage)]
    if "yn" not in sides:
        return []

    x_core = math.inf
    if trafo.mag0_percent is not None:
        x_core = abs(leakage) * trafo.mag0_percent / 100 / math.hypot(1, trafo.mag0_rx)
    if "y" in sides:  # an unearthed star is an open circuit, so the current has only the core to go through
        if trafo.mag0_percent is None:
            return []
        z_core = complex(trafo.mag0_rx * x_core, x_core)
        if sides.hv == "yn":
            return [_Circuit(ZERO, SHORTED, z_hv=z_hv, z_lv=z_core)]
        return [_Circuit(SHORTED, ZERO, z_hv=z_core, z_lv=z_lv)]

    lag = cmath.rect(1, -math.radians(zero.shift_degree))
    hv_weights = ZERO * lag if sides.hv == "yn" else SHORTED
    lv_weights = ZERO if sides.lv == "yn" else SHORTED
    return [_Circuit(hv_weights, lv_weights, z_hv, z_lv, b=1 / x_core, rx=trafo.mag0_rx)]
