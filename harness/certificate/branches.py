"""The certificate's own statement of each line and transformer, in kV, ohm and siemens."""

import cmath
import math
from dataclasses import dataclass, replace

import numpy as np

from ...cases.model import PHASE_TURN, Case, Line, Terminal, Trafo
from ...cases.vector_groups import connections


@dataclass(frozen=True)
class Section:
    """One line or transformer at one frequency, as series paths and admittances to earth.

    Attributes:
        from_end: Its conductors at the from (or high-voltage) bus.
        to_end: Its conductors at the other bus.
        drop: From the voltages of ``terminals`` to the voltage across each series path.
        admittance: From the voltages across the series paths to their currents.
        ground: From the voltages of ``terminals`` to the currents that do not pass through a series path.
    """

    from_end: list[Terminal]
    to_end: list[Terminal]
    drop: np.ndarray
    admittance: np.ndarray
    ground: np.ndarray

    @property
    def terminals(self) -> list[Terminal]:
        return self.from_end + self.to_end

    def matrix(self) -> np.ndarray:
        """The admittance matrix over ``terminals``."""
        return self.drop.conj().T @ self.admittance @ self.drop + self.ground

    def current(self, v: np.ndarray) -> np.ndarray:
        """The current that enters at each of ``terminals``, when they have the voltages ``v``."""
        series = self.admittance @ (self.drop @ v)
        return self.drop.conj().T @ series + self.ground @ v


@dataclass(frozen=True)
class PiCircuit:
    """An ideal transformer of ``ratio`` at the from end, then a series impedance with an admittance at each end.

    With no series impedance, no current passes from one end to the other.
    """

    ratio: complex
    series_ohm: complex
    from_siemens: complex
    to_siemens: complex


def section_of(case: Case, branch: Line | Trafo, w: float) -> Section:
    """A line or transformer of the case at the frequency ``w``, in pu."""
    if isinstance(branch, Line):
        if case.phases == 3:
            return _phase_line(case, branch, w)
        return _balanced_section(branch, _line_pi(case, branch, w))
    if case.phases == 1:
        return _balanced_section(branch, _trafo_pi(branch, w))
    if branch.is_single_phase:
        return _single_phase_trafo(branch, w)
    return _three_phase_trafo(branch, w)


def _line_pi(case: Case, line: Line, w: float) -> PiCircuit:
    charging = complex(line.g_us * 1e-6, math.tau * w * case.f_hz * line.c_nf * 1e-9)
    series_ohm = complex(line.r_ohm, w * line.x_ohm)
    return PiCircuit(ratio=1, series_ohm=series_ohm, from_siemens=charging / 2, to_siemens=charging / 2)


def _trafo_pi(trafo: Trafo, w: float) -> PiCircuit:
    """The π circuit that equals the transformer's T circuit, seen from the low side."""
    windings = trafo.windings()
    base_ohm = windings.lv_kv**2 / trafo.sn_mva / trafo.parallel
    leakage = _leakage_pu(trafo.vk_percent, trafo.vkr_percent, w) * base_ohm
    iron_loss = trafo.pfe_kw / 1000 / trafo.sn_mva
    susceptance = math.sqrt(max((trafo.i0_percent / 100) ** 2 - iron_loss**2, 0))
    magnetising = complex(iron_loss, -susceptance / w) / base_ohm
    t_to_pi = 1 + leakage * magnetising / 4
    return PiCircuit(
        ratio=cmath.rect(windings.hv_kv / windings.lv_kv, math.radians(windings.shift_degree)),
        series_ohm=leakage * t_to_pi,
        from_siemens=magnetising / 2 / t_to_pi,
        to_siemens=magnetising / 2 / t_to_pi,
    )


def _leakage_pu(vk_percent: float, vkr_percent: float, w: float) -> complex:
    vkx_percent = math.copysign(math.sqrt(vk_percent**2 - vkr_percent**2), vk_percent)
    return complex(vkr_percent, w * vkx_percent) / 100


def _balanced_section(branch: Line | Trafo, pi: PiCircuit) -> Section:
    from_siemens = pi.from_siemens
    to_siemens = pi.to_siemens
    if branch.open_end:
        # The closed end sees its own admittance, and the other, equal one through the series impedance.
        seen = pi.to_siemens + pi.to_siemens / (1 + pi.series_ohm * pi.to_siemens)
        if branch.open_end in ("to", "lv"):
            from_siemens = seen
            to_siemens = 0
        else:
            from_siemens = 0
            to_siemens = seen
    if pi.series_ohm and not branch.open_end:
        drop = np.array([[1 / pi.ratio, -1]])
        admittance = np.array([[1 / pi.series_ohm]])
    else:
        drop = np.zeros((0, 2))
        admittance = np.zeros((0, 0))
    from_bus, to_bus = branch.ends
    ground = np.array([[from_siemens / abs(pi.ratio) ** 2, 0], [0, to_siemens]])
    return Section([(from_bus, "")], [(to_bus, "")], drop, admittance, ground)


def _phase_line(case: Case, line: Line, w: float) -> Section:
    r_ohm, x_ohm, c_nf = line.phase_matrices()
    count = len(line.phases)
    ground = np.zeros((2 * count, 2 * count), dtype=complex)
    half_charging = 0.5j * math.tau * w * case.f_hz * c_nf * 1e-9
    ground[:count, :count] = half_charging
    ground[count:, count:] = half_charging
    if line.is_switch:
        drop = np.zeros((0, 2 * count))
        admittance = np.zeros((0, 0))
    else:
        drop = np.hstack([np.eye(count), -np.eye(count)])
        admittance = np.linalg.inv(r_ohm + 1j * w * x_ohm)
    from_end = [(line.from_bus, phase) for phase in line.phases]
    to_end = [(line.to_bus, phase) for phase in line.phases]
    return Section(from_end, to_end, drop, admittance, ground)


def _single_phase_trafo(trafo: Trafo, w: float) -> Section:
    hv_count = len(trafo.hv_terminals)
    lv_count = len(trafo.lv_terminals)
    first_less_second = [1, -1]  # a winding with one terminal ends at earth
    hv_voltage = np.concatenate([first_less_second[:hv_count], np.zeros(lv_count)])
    lv_voltage = np.concatenate([np.zeros(hv_count), first_less_second[:lv_count]])
    return _trafo_section(trafo, _pi_paths(_trafo_pi(trafo, w), hv_voltage, lv_voltage))


def _three_phase_trafo(trafo: Trafo, w: float) -> Section:
    """The three sequences do not mix. The negative is the positive with the opposite shift."""
    positive = _trafo_pi(trafo, w)
    negative = replace(positive, ratio=positive.ratio.conjugate())
    paths = _pi_paths(positive, *_sequence_voltages(1))
    paths += _pi_paths(negative, *_sequence_voltages(2))
    paths += _pi_paths(_zero_sequence_pi(trafo, w), *_sequence_voltages(0))
    return _trafo_section(trafo, paths)


def _sequence_voltages(sequence: int) -> tuple[np.ndarray, np.ndarray]:
    """The weights that take one sequence out of the six phase voltages, on the high side and on the low."""
    weights = np.array([PHASE_TURN[phase] ** -sequence for phase in "abc"]) / math.sqrt(3)
    return np.concatenate([weights, np.zeros(3)]), np.concatenate([np.zeros(3), weights])


def _zero_sequence_pi(trafo: Trafo, w: float) -> PiCircuit:
    """The T circuit of the zero sequence, in which a delta is a short circuit and an unearthed star an open one."""
    assert trafo.vector_group is not None
    sides = connections(trafo.vector_group)
    windings = trafo.windings()
    zero = trafo.zero_sequence()
    base_ohm = windings.lv_kv**2 / trafo.sn_mva / trafo.parallel
    leakage = _leakage_pu(zero.vk_percent, zero.vkr_percent, w) * base_ohm
    hv_ohm = trafo.si0_hv_partial * leakage
    lv_ohm = (1 - trafo.si0_hv_partial) * leakage
    core = 0  # its admittance
    if trafo.mag0_percent is not None:
        core_ohm = abs(zero.vk_percent) / 100 * base_ohm * trafo.mag0_percent / 100
        core = math.sqrt(1 + trafo.mag0_rx**2) / (core_ohm * complex(trafo.mag0_rx, w))
    ratio = cmath.rect(windings.hv_kv / windings.lv_kv, math.radians(zero.shift_degree))

    def seen_from(near_ohm: complex, far_ohm: complex, far_side: str) -> complex:
        """The admittance to earth from an earthed star."""
        if far_side == "d":
            return 1 / (near_ohm + far_ohm / (1 + far_ohm * core))
        return core / (1 + near_ohm * core)

    if sides == ("yn", "yn"):
        series_ohm = leakage + hv_ohm * lv_ohm * core
        return PiCircuit(ratio, series_ohm, lv_ohm * core / series_ohm, hv_ohm * core / series_ohm)
    apart = PiCircuit(ratio, series_ohm=0, from_siemens=0, to_siemens=0)
    if sides.hv == "yn":
        return replace(apart, from_siemens=seen_from(hv_ohm, lv_ohm, sides.lv))
    if sides.lv == "yn":
        return replace(apart, to_siemens=seen_from(lv_ohm, hv_ohm, sides.hv))
    if sides.lv == "zn":
        return replace(apart, to_siemens=1 / leakage)
    return apart


@dataclass(frozen=True)
class _Path:
    """An admittance, and the weights on a transformer's terminals that give the voltage across it."""

    voltage: np.ndarray
    siemens: complex


def _pi_paths(pi: PiCircuit, hv_voltage: np.ndarray, lv_voltage: np.ndarray) -> list[_Path]:
    paths = [_Path(hv_voltage / pi.ratio, pi.from_siemens), _Path(lv_voltage, pi.to_siemens)]
    if pi.series_ohm:
        paths.append(_Path(hv_voltage / pi.ratio - lv_voltage, 1 / pi.series_ohm))
    return [path for path in paths if path.siemens]


def _trafo_section(trafo: Trafo, paths: list[_Path]) -> Section:
    drop = np.array([path.voltage for path in paths])
    admittance = np.diag([path.siemens for path in paths])
    no_ground = np.zeros((drop.shape[1], drop.shape[1]))
    return Section(trafo.hv_terminals, trafo.lv_terminals, drop, admittance, no_ground)
