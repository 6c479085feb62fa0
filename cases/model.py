"""What a microgrid is: frozen rows in physical units. Names, units and signs follow pandapower.

The annotations carry the range of each column, which the case reader enforces.
"""

from __future__ import annotations

import cmath
import hashlib
import math
from dataclasses import dataclass, fields, replace
from functools import cache, cached_property
from itertools import product
from typing import TYPE_CHECKING, Annotated, Any, Literal, NamedTuple

import numpy as np
from annotated_types import Ge, Gt, Le

from .vector_groups import VectorGroup

if TYPE_CHECKING:
    from .per_unit import PerUnit

Id = int | str
Terminal = tuple[Id, str]  # a bus and one of its phases; the phase is "" in a balanced case
Positive = Annotated[float, Gt(0)]
NonNegative = Annotated[float, Ge(0)]
Percent = Annotated[float, Ge(-1000), Le(1000)]
Matrix = tuple[tuple[float, ...], ...]
Phases = Literal["abc", "a", "b", "c", "ab", "bc", "ac", "ca", "ba", "cb", "acb", "bac", "bca", "cab", "cba"]
Connection = Literal["wye", "delta"]
Law = Literal["inductive", "resistive", "complex"]
VoltageModel = Literal["local", "shared"]

PHASE_TURN = {"": 1 + 0j, "a": 1 + 0j, "b": cmath.rect(1, -math.tau / 3), "c": cmath.rect(1, math.tau / 3)}

INNER_LOOP_COLUMNS = ("lf_mh", "rf_ohm", "cf_uf", "kpv", "kiv", "kpc", "kic", "feedforward")  # all or none
DYNAMICS_COLUMNS = ("wc_rad_s", *INNER_LOOP_COLUMNS)  # of a unit; they do not bear on the steady state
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
class Bus:
    """``vn_kv`` is the nominal line-to-line RMS voltage."""

    id: Id
    vn_kv: Positive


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
        mutual = 0.0 if zero is None else (zero - positive) / 3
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
        return phases if self.is_single_phase else "abc"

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
        steps = 0.0 if self.tap_pos is None else self.tap_pos - self.tap_neutral
        added_pu = steps * self.tap_step_percent / 100
        step_angle = math.radians(self.tap_step_degree)
        if self.tap_changer_type != "Ideal":
            return 1 + cmath.rect(added_pu, step_angle)
        if step_angle:
            return cmath.rect(1, steps * step_angle)
        half_chord = max(-1, min(1, added_pu / 2))  # the added voltage is a chord of the unit circle
        return cmath.rect(1, 2 * math.asin(half_chord))


@dataclass(frozen=True, slots=True, kw_only=True)
class Device:
    """Something connected at one bus. Its power is the total over its ``legs``."""

    id: Id
    bus: Id
    phases: Phases = "abc"
    connection: Connection = "wye"

    @property
    def legs(self) -> tuple[str, ...]:
        """In three phases, what each equal part lies across: a phase and neutral, or two phases."""
        if self.connection == "wye":
            return tuple(self.phases)
        if len(self.phases) == 3:
            return ("ab", "bc", "ca")
        return (self.phases,)


@dataclass(frozen=True, slots=True, kw_only=True)
class Load(Device):
    """P = p_mw (z V² + i V + (1 − z − i) V^alpha)(1 + kpf (w − 1)), and Q likewise with beta and kqf."""

    p_mw: float = 0.0
    q_mvar: float = 0.0
    alpha: float = 0.0
    beta: float = 0.0
    kpf: float = 0.0
    kqf: float = 0.0
    const_z_p_percent: Percent = 0.0
    const_i_p_percent: Percent = 0.0
    const_z_q_percent: Percent = 0.0
    const_i_q_percent: Percent = 0.0

    @property
    def is_constant_power(self) -> bool:
        shares = (self.const_z_p_percent, self.const_i_p_percent, self.const_z_q_percent, self.const_i_q_percent)
        return not (self.alpha or self.beta or self.kpf or self.kqf or any(shares))

    @property
    def is_constant_impedance(self) -> bool:
        def goes_with_v_squared(power: float, z_percent: float, i_percent: float, exponent: float) -> bool:
            return power == 0 or (i_percent == 0 and (z_percent == 100 or exponent == 2))

        p_does = goes_with_v_squared(self.p_mw, self.const_z_p_percent, self.const_i_p_percent, self.alpha)
        q_does = goes_with_v_squared(self.q_mvar, self.const_z_q_percent, self.const_i_q_percent, self.beta)
        return p_does and q_does


@dataclass(frozen=True, slots=True, kw_only=True)
class ImpedanceLoad(Device):
    """R and L in series, in each leg."""

    r_ohm: NonNegative
    x_ohm: float = 0.0


@dataclass(frozen=True, slots=True, kw_only=True)
class Sgen(Device):
    """Generation at constant power."""

    p_mw: float = 0.0
    q_mvar: float = 0.0


@dataclass(frozen=True, slots=True, kw_only=True)
class Shunt(Device):
    """A fixed admittance, given by what it draws at nominal voltage: a capacitor has negative Q."""

    p_mw: float = 0.0
    q_mvar: float = 0.0


@dataclass(frozen=True, slots=True, kw_only=True)
class Dg:
    """A droop unit. The gains are per unit on the case's ``base_mva``; ``f0_hz`` defaults to nominal.

    Attributes:
        r_ohm, x_ohm: The coupling impedance, a real one between the unit's terminal and its bus.
        rv_ohm, xv_ohm: The virtual impedance. The law reads |U + (rv + j xv) I|, with the terminal's U and I.
        sense_bus: The bus whose voltage the law reads, in place of the terminal's.
        connection: In three phases, "wye" is earthed, and "delta" has three wires and no zero-sequence current.
        wc_rad_s: For dynamics only: the cut-off of the power filter.
        lf_mh, rf_ohm, cf_uf, kpv, kiv, kpc, kic, feedforward: For dynamics only: the LC filter and inner loops.
    """

    id: Id
    bus: Id
    mp_pu: NonNegative
    nq_pu: NonNegative
    law: Law = "inductive"
    p0_mw: float = 0.0
    q0_mvar: float = 0.0
    v0_pu: Positive = 1.0
    f0_hz: Positive | None = None
    min_p_mw: float = -math.inf
    max_p_mw: float = math.inf
    min_q_mvar: float = -math.inf
    max_q_mvar: float = math.inf
    r_ohm: NonNegative = 0.0
    x_ohm: NonNegative = 0.0
    rv_ohm: float = 0.0
    xv_ohm: float = 0.0
    sense_bus: Id | None = None
    connection: Connection = "wye"
    wc_rad_s: Positive = 31.41
    lf_mh: Positive | None = None
    rf_ohm: NonNegative | None = None
    cf_uf: Positive | None = None
    kpv: NonNegative | None = None
    kiv: NonNegative | None = None
    kpc: NonNegative | None = None
    kic: NonNegative | None = None
    feedforward: NonNegative | None = None

    @property
    def is_coupled(self) -> bool:
        return bool(self.r_ohm or self.x_ohm)

    @property
    def has_virtual_impedance(self) -> bool:
        return bool(self.rv_ohm or self.xv_ohm)

    @property
    def has_inner_loops(self) -> bool:
        return all(getattr(self, column) is not None for column in INNER_LOOP_COLUMNS)


TABLES: dict[str, type] = {
    "bus": Bus,
    "line": Line,
    "trafo": Trafo,
    "load": Load,
    "impedance_load": ImpedanceLoad,
    "sgen": Sgen,
    "shunt": Shunt,
    "dg": Dg,
}


@dataclass(frozen=True, kw_only=True, repr=False)
class Case:
    """An islanded microgrid, as ``load_case`` returns it. It holds only what is in service.

    Attributes:
        f_hz: The nominal frequency.
        base_mva: The power base of the per-unit gains.
        reference_bus: The bus whose angle is 0, and whose voltage the shared voltage model reads.
        bus, dg, line, trafo, load, impedance_load, sgen, shunt: The tables, each a tuple of frozen rows.
        q_droop_voltage: Whether each unit reads its own voltage ("local") or the reference bus's ("shared").
        phases: 1 for a balanced case, 3 for one with per-phase data.
        fitted: Whether some of its data were fitted to a published result.
        notes: What its reader left out or changed.
    """

    name: str
    f_hz: float
    base_mva: float
    reference_bus: Id
    bus: tuple[Bus, ...]
    dg: tuple[Dg, ...]
    line: tuple[Line, ...] = ()
    trafo: tuple[Trafo, ...] = ()
    load: tuple[Load, ...] = ()
    impedance_load: tuple[ImpedanceLoad, ...] = ()
    sgen: tuple[Sgen, ...] = ()
    shunt: tuple[Shunt, ...] = ()
    q_droop_voltage: VoltageModel = "local"
    phases: Literal[1, 3] = 1
    title: str = ""
    source: str = ""
    assumptions: tuple[str, ...] = ()
    fitted: bool = False
    notes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return f"<Case {self.name!r}: {len(self.bus)} buses, {len(self.dg)} droop units>"

    @cached_property
    def vn_kv(self) -> dict[Id, float]:
        """The nominal line-to-line voltage of each bus."""
        return {bus.id: bus.vn_kv for bus in self.bus}

    @cached_property
    def terminals(self) -> tuple[Terminal, ...]:
        """The voltages that a result must give, in order."""
        if self.phases == 1:
            return tuple((bus.id, "") for bus in self.bus)
        reached = set()
        for line in self.line:
            reached.update(product(line.ends, line.phases))
        for trafo in self.trafo:
            reached.update(trafo.hv_terminals, trafo.lv_terminals)
        possible = product(self.vn_kv, "abc")
        return tuple(terminal for terminal in possible if terminal in reached or not reached)

    def sensed_bus(self, unit: Dg) -> Id | None:
        """The bus whose voltage a unit's law reads, or None if it reads its own terminal."""
        if unit.sense_bus is None and self.q_droop_voltage == "shared":
            return self.reference_bus
        return unit.sense_bus

    @cached_property
    def total_load_mva(self) -> float:
        """The apparent power of all loads at nominal voltage: the scale of every power tolerance."""
        total = sum(complex(abs(load.p_mw), abs(load.q_mvar)) for load in self.load)
        for load in self.impedance_load:
            leg_vm_squared = 1 if load.connection == "delta" else 1 / 3  # over the line-to-line voltage's
            total += len(load.legs) * leg_vm_squared * self.vn_kv[load.bus] ** 2 / complex(load.r_ohm, -abs(load.x_ohm))
        others = sum(math.hypot(device.p_mw, device.q_mvar) for device in (*self.sgen, *self.shunt))
        return abs(total) or others or self.base_mva

    @cached_property
    def fingerprint(self) -> str:
        """A hash of everything that bears on the solution. Names, descriptions and dynamics are left out."""
        digest = hashlib.sha256()
        settings = (self.f_hz, self.base_mva, self.reference_bus, self.q_droop_voltage, self.phases)
        digest.update(_canonical(settings).encode())
        for table in TABLES:
            for element in getattr(self, table):
                cells = tuple(cell for cell in stated(element).items() if cell[0] not in DYNAMICS_COLUMNS)
                digest.update(f"{table}{_canonical(cells)}".encode())
        return digest.hexdigest()[:16]

    def per_unit(self) -> PerUnit:
        """The case as per-unit arrays, ready for a solver.

        Raises:
            Unsupported: If the case is three-phase.
        """
        from .per_unit import to_per_unit

        return to_per_unit(self)

    def with_model(self, model: VoltageModel | None) -> Case:
        """The same microgrid under the local or the shared voltage model; ``None`` keeps its own."""
        if model in (None, self.q_droop_voltage):
            return self
        return replace(self, q_droop_voltage=model)

    def with_rows(self, table: str, **columns: Any) -> Case:
        """The same case with columns of one table set in every row.

        Args:
            table: The table's name, such as "dg".
            **columns: For each column, its new value, or a function that gives it from the old row.

        Returns:
            The new case. It is not checked again.
        """
        rows = []
        for row in getattr(self, table):
            cells = {name: value(row) if callable(value) else value for name, value in columns.items()}
            rows.append(replace(row, **cells))
        return replace(self, **{table: tuple(rows)})  # pyright: ignore[reportArgumentType]

    def without_limits(self) -> Case:
        """The same microgrid with no limit on any unit's output."""
        return self.with_rows("dg", min_p_mw=-math.inf, max_p_mw=math.inf, min_q_mvar=-math.inf, max_q_mvar=math.inf)

    def rebased(self, base_mva: float) -> Case:
        """The same microgrid on another power base: the per-unit gains change with it."""
        factor = base_mva / self.base_mva
        units = tuple(replace(unit, mp_pu=unit.mp_pu * factor, nq_pu=unit.nq_pu * factor) for unit in self.dg)
        return replace(self, base_mva=base_mva, dg=units)

    def scaled(self, load_scale: float) -> Case:
        """The same microgrid with every load and impedance load drawing ``load_scale`` times as much."""
        case = self.with_rows(
            "load", p_mw=lambda load: load.p_mw * load_scale, q_mvar=lambda load: load.q_mvar * load_scale
        )
        if not load_scale:
            return replace(case, impedance_load=())
        return case.with_rows(
            "impedance_load", r_ohm=lambda load: load.r_ohm / load_scale, x_ohm=lambda load: load.x_ohm / load_scale
        )


def stated(element: Any) -> dict[str, Any]:
    """The columns of a row that differ from their defaults."""
    cells = {}
    for name, default in _defaults(type(element)):
        value = getattr(element, name)
        if value != default:
            cells[name] = value
    return cells


@cache
def _defaults(kind: type) -> tuple[tuple[str, Any], ...]:
    return tuple((field.name, field.default) for field in fields(kind))


def _canonical(value: Any) -> str:
    """A value as text for the hash."""
    if isinstance(value, tuple):
        return f"({','.join(map(_canonical, value))})"
    if isinstance(value, float):
        return f"{value:.12g}"  # so that a last-bit difference between platforms does not make a reference stale
    if isinstance(value, str):
        return repr(value)
    return str(value)
