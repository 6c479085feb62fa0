"""The rows that join two buses: lines and transformers."""

import cmath
import math
from dataclasses import dataclass
from typing import Annotated, Literal, NamedTuple

import numpy as np
from annotated_types import Ge, Le

from .column_types import Id, Matrix, NonNegative, Phases, Positive, Terminal
from .vector_groups import VectorGroup

ZERO_SEQUENCE_COLUMNS = ("vk0_percent", "vkr0_percent", "mag0_percent", "mag0_rx", "si0_hv_partial")  # of a trafo


class PhaseMatrices(NamedTuple):
    """A line's matrices, with a row and a column for each of its phases."""

    r_ohm: np.ndarray
    x_ohm: np.ndarray
    c_nf: np.ndarray


class Windings(NamedTuple):
    """A transformer's rated voltages at its present tap, and the angle by which its low side lags."""

    hv_kv: float
    lv_kv: float
    shift_degree: float


class ZeroSequence(NamedTuple):
    """A transformer's short-circuit voltage in the zero sequence, and the angle by which a YNyn turns that sequence."""

    vk_percent: float
    vkr_percent: float
    shift_degree: float


@dataclass(frozen=True, slots=True, kw_only=True)
class Line:
    """A pi section. With no impedance it is a closed switch: its two buses are one node."""

    id: Id
    from_bus: Id
    to_bus: Id
    r_ohm: NonNegative = 0.0
    x_ohm: float = 0.0
    c_nf: NonNegative = 0.0
    g_us: NonNegative = 0.0
    max_i_ka: Positive = math.inf
    open_end: Literal["from", "to"] | None = None
    phases: Phases = "abc"
    r0_ohm: NonNegative | None = None
    x0_ohm: float | None = None
    c0_nf: NonNegative | None = None
    r_matrix_ohm: Matrix | None = None
    x_matrix_ohm: Matrix | None = None
    c_matrix_nf: Matrix | None = None

    @property
    def ends(self) -> tuple[Id, Id]:
        return self.from_bus, self.to_bus

    @property
    def is_switch(self) -> bool:
        return not (self.r_ohm or self.x_ohm or self.r_matrix_ohm or self.x_matrix_ohm)

    def phase_matrices(self) -> PhaseMatrices:
        """R and X in ohm and C in nF, with a row and a column for each of ``phases``."""
        return PhaseMatrices(
            r_ohm=self._matrix(self.r_matrix_ohm, self.r_ohm, self.r0_ohm),
            x_ohm=self._matrix(self.x_matrix_ohm, self.x_ohm, self.x0_ohm),
            c_nf=self._matrix(self.c_matrix_nf, self.c_nf, self.c0_nf),
        )

    def _matrix(self, given: Matrix | None, positive: float, zero: float | None) -> np.ndarray:
        """The matrix as given, or else that of a transposed line with these sequence values."""
        if given is not None:
            return np.array(given, dtype=float)
        mutual = 0.0
        if zero is not None:
            mutual = (zero - positive) / 3
        return positive * np.eye(len(self.phases)) + mutual


@dataclass(frozen=True, slots=True, kw_only=True)
class Trafo:
    """A two-winding transformer: pandapower's columns and its T circuit.

    With one or two ``phases`` it is a single-phase transformer, such as one phase of a regulator. Its high winding
    then lies from that phase to earth, or from the first phase to the second; its low winding lies likewise across
    ``lv_phases``, which default to the same; and the ratings are those of the windings themselves.
    """

    id: Id
    hv_bus: Id
    lv_bus: Id
    sn_mva: Positive
    vn_hv_kv: Positive
    vn_lv_kv: Positive
    vk_percent: float
    vkr_percent: NonNegative
    pfe_kw: NonNegative = 0.0
    i0_percent: NonNegative = 0.0
    shift_degree: float = 0.0
    tap_side: Literal["hv", "lv"] | None = None
    tap_pos: float | None = None
    tap_neutral: float = 0.0
    tap_min: float = -math.inf
    tap_max: float = math.inf
    tap_step_percent: float = 0.0
    tap_step_degree: float = 0.0
    tap_changer_type: Literal["Ratio", "Symmetrical", "Ideal"] = "Ratio"
    parallel: Annotated[int, Ge(1)] = 1
    open_end: Literal["hv", "lv"] | None = None
    phases: Phases = "abc"
    lv_phases: Phases | None = None
    vector_group: VectorGroup | None = None
    vk0_percent: float | None = None
    vkr0_percent: NonNegative | None = None
    mag0_percent: Positive | None = None
    mag0_rx: NonNegative = 0.0
    si0_hv_partial: Annotated[float, Ge(0), Le(1)] = 0.5

    @property
    def ends(self) -> tuple[Id, Id]:
        return self.hv_bus, self.lv_bus

    @property
    def is_single_phase(self) -> bool:
        return len(self.phases) < 3

    @property
    def hv_terminals(self) -> list[Terminal]:
        """In a three-phase case, the conductors of its high side."""
        return [(self.hv_bus, phase) for phase in self._on_side(self.phases)]

    @property
    def lv_terminals(self) -> list[Terminal]:
        """In a three-phase case, the conductors of its low side."""
        return [(self.lv_bus, phase) for phase in self._on_side(self.lv_phases or self.phases)]

    def _on_side(self, phases: str) -> str:
        if self.is_single_phase:
            return phases
        return "abc"

    def zero_sequence(self) -> ZeroSequence:
        """The short-circuit voltage in the zero sequence, which defaults to the usual one, and the shift of a YNyn."""
        vk_percent = self.vk_percent if self.vk0_percent is None else self.vk0_percent
        vkr_percent = self.vkr_percent if self.vkr0_percent is None else self.vkr0_percent
        if self.shift_degree % 60 == 0:
            # Renaming the phases (120 degrees) leaves the zero sequence alone; reversing the windings reverses it.
            return ZeroSequence(vk_percent, vkr_percent, shift_degree=3 * self.shift_degree % 360)
        # No YNyn is built with another shift, but pandapower takes one, and turns the zero sequence by it.
        return ZeroSequence(vk_percent, vkr_percent, self.shift_degree)

    def windings(self) -> Windings:
        """The high and low rated voltages in kV and the shift in degrees, at the present tap."""
        tap = self._tap()
        tap_degree = math.degrees(cmath.phase(tap))
        if self.tap_side == "lv":
            return Windings(self.vn_hv_kv, self.vn_lv_kv * abs(tap), self.shift_degree - tap_degree)
        return Windings(self.vn_hv_kv * abs(tap), self.vn_lv_kv, self.shift_degree + tap_degree)

    def _tap(self) -> complex:
        """The factor by which the tap changer multiplies the voltage of its side."""
        steps = 0.0
        if self.tap_pos is not None:
            steps = self.tap_pos - self.tap_neutral
        added_pu = steps * self.tap_step_percent / 100
        step_angle = math.radians(self.tap_step_degree)
        if self.tap_changer_type != "Ideal":
            return 1 + cmath.rect(added_pu, step_angle)
        if step_angle:
            return cmath.rect(1, steps * step_angle)
        half_chord = max(-1, min(1, added_pu / 2))  # the added voltage is a chord of the unit circle
        return cmath.rect(1, 2 * math.asin(half_chord))
