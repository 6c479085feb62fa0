"""The certificate's own statement of each line and transformer, in kV, ohm and siemens."""

import cmath
import math
from dataclasses import dataclass

import numpy as np

from ...cases.model import Case, Line, Terminal, Trafo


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
    """An ideal transformer of ``ratio`` at the from end, then a series impedance with an admittance at each end."""

    ratio: complex
    series_ohm: complex
    end_siemens: complex


def section_of(case: Case, branch: Line | Trafo, w: float) -> Section:
    """A line or transformer of the case at the frequency ``w``, in pu."""
    if isinstance(branch, Trafo):
        return _balanced_section(branch, _trafo_pi(branch, w))
    if case.phases == 3:
        return _phase_line(case, branch, w)
    return _balanced_section(branch, _line_pi(case, branch, w))


def _line_pi(case: Case, line: Line, w: float) -> PiCircuit:
    charging = complex(line.g_us * 1e-6, math.tau * w * case.f_hz * line.c_nf * 1e-9)
    return PiCircuit(ratio=1, series_ohm=complex(line.r_ohm, w * line.x_ohm), end_siemens=charging / 2)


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
        end_siemens=magnetising / 2 / t_to_pi,
    )


def _leakage_pu(vk_percent: float, vkr_percent: float, w: float) -> complex:
    vkx_percent = math.copysign(math.sqrt(vk_percent**2 - vkr_percent**2), vk_percent)
    return complex(vkr_percent, w * vkx_percent) / 100


def _balanced_section(branch: Line | Trafo, pi: PiCircuit) -> Section:
    from_siemens = pi.end_siemens
    to_siemens = pi.end_siemens
    if branch.open_end:
        # The closed end sees its own admittance, and the other one through the series impedance.
        seen = pi.end_siemens + pi.end_siemens / (1 + pi.series_ohm * pi.end_siemens)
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
    return Section(
        from_end=[(line.from_bus, phase) for phase in line.phases],
        to_end=[(line.to_bus, phase) for phase in line.phases],
        drop=np.hstack([np.eye(count), -np.eye(count)]),
        admittance=np.linalg.inv(r_ohm + 1j * w * x_ohm),
        ground=ground,
    )
