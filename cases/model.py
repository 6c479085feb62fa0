"""What a microgrid is: frozen rows in physical units. Names, units and signs follow pandapower.

The annotations carry the range of each column, which the case reader enforces.
"""

from __future__ import annotations

import cmath
import hashlib
import math
from dataclasses import dataclass, fields, replace
from functools import cache, cached_property
from typing import TYPE_CHECKING, Annotated, Any, Literal

import numpy as np
from annotated_types import Ge, Gt, Le

if TYPE_CHECKING:
    from .per_unit import PerUnit

Id = int | str
Terminal = tuple[Id, str]  # a bus and one of its phases; the phase is "" in a balanced case
Positive = Annotated[float, Gt(0)]
NonNegative = Annotated[float, Ge(0)]
Percent = Annotated[float, Ge(-1000), Le(1000)]
Matrix = tuple[tuple[float, ...], ...]
Phases = Literal["abc", "a", "b", "c", "ab", "bc", "ac", "ca"]
Law = Literal["inductive", "resistive", "complex"]
VoltageModel = Literal["local", "shared"]

PHASE_TURN = {"": 1 + 0j, "a": 1 + 0j, "b": cmath.rect(1, -math.tau / 3), "c": cmath.rect(1, math.tau / 3)}


@dataclass(frozen=True, slots=True, kw_only=True)
class Bus:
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

    def phase_matrices(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """R and X in ohm and C in nF, with a row and a column for each of ``phases``."""

        def matrix(given: Matrix | None, positive: float, zero: float | None) -> np.ndarray:
            if given is not None:
                return np.array(given, dtype=float)
            mutual = 0.0 if zero is None else (zero - positive) / 3
            return positive * np.eye(len(self.phases)) + mutual

        return (
            matrix(self.r_matrix_ohm, self.r_ohm, self.r0_ohm),
            matrix(self.x_matrix_ohm, self.x_ohm, self.x0_ohm),
            matrix(self.c_matrix_nf, self.c_nf, self.c0_nf),
        )


@dataclass(frozen=True, slots=True, kw_only=True)
class Trafo:
    """A two-winding transformer: pandapower's columns and its T circuit."""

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

    @property
    def ends(self) -> tuple[Id, Id]:
        return self.hv_bus, self.lv_bus

    def windings(self) -> tuple[float, float, float]:
        """The high and low rated voltages in kV and the shift in degrees, at the present tap."""
        steps = 0.0 if self.tap_pos is None else self.tap_pos - self.tap_neutral
        size, turn = steps * self.tap_step_percent / 100, math.radians(self.tap_step_degree)
        if self.tap_changer_type == "Ideal":
            tap = cmath.rect(1, steps * turn if turn else 2 * math.asin(max(-1, min(1, size / 2))))
        else:
            tap = 1 + cmath.rect(size, turn)
        shift = math.degrees(cmath.phase(tap))
        if self.tap_side == "lv":
            return self.vn_hv_kv, self.vn_lv_kv * abs(tap), self.shift_degree - shift
        return self.vn_hv_kv * abs(tap), self.vn_lv_kv, self.shift_degree + shift


@dataclass(frozen=True, slots=True, kw_only=True)
class Device:
    """Something connected at one bus. Its power is the total over its ``legs``."""

    id: Id
    bus: Id
    phases: Phases = "abc"
    connection: Literal["wye", "delta"] = "wye"

    @property
    def legs(self) -> tuple[str, ...]:
        """In three phases, what each equal part lies across: a phase and neutral, or two phases."""
        if self.connection == "wye":
            return tuple(self.phases)
        return ("ab", "bc", "ca") if self.phases == "abc" else (self.phases,)


@dataclass(frozen=True, slots=True, kw_only=True)
class Load(Device):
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
        shares = self.const_z_p_percent, self.const_i_p_percent, self.const_z_q_percent, self.const_i_q_percent
        return not (self.alpha or self.beta or self.kpf or self.kqf or any(shares))

    @property
    def is_constant_impedance(self) -> bool:
        def squared(power: float, z: float, i: float, exponent: float) -> bool:
            return power == 0 or (i == 0 and (z == 100 or exponent == 2))

        return squared(self.p_mw, self.const_z_p_percent, self.const_i_p_percent, self.alpha) and squared(
            self.q_mvar, self.const_z_q_percent, self.const_i_q_percent, self.beta
        )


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
    """A droop unit. The gains are per unit on the case's ``base_mva``; ``f0_hz`` defaults to nominal."""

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

    @property
    def is_coupled(self) -> bool:
        return bool(self.r_ohm or self.x_ohm)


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
    """An islanded microgrid. It holds only what is in service; ``notes`` says what was left out."""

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
        reached = {(end, phase) for line in self.line for end in line.ends for phase in line.phases}
        return tuple(
            (bus.id, phase) for bus in self.bus for phase in "abc" if (bus.id, phase) in reached or not self.line
        )

    @cached_property
    def total_load_mva(self) -> float:
        """The apparent power of all loads at nominal voltage: the scale of every power tolerance."""
        total = sum(complex(abs(load.p_mw), abs(load.q_mvar)) for load in self.load)
        for load in self.impedance_load:
            size = len(load.legs) * (1 if load.connection == "delta" else 1 / 3)
            total += size * self.vn_kv[load.bus] ** 2 / complex(load.r_ohm, -abs(load.x_ohm))
        others = sum(math.hypot(device.p_mw, device.q_mvar) for device in (*self.sgen, *self.shunt))
        return abs(total) or others or self.base_mva

    @cached_property
    def fingerprint(self) -> str:
        """A hash of everything that bears on the solution. Names and descriptions are left out."""
        digest = hashlib.sha256()
        settings = self.f_hz, self.base_mva, self.reference_bus, self.q_droop_voltage, self.phases
        digest.update(_canonical(settings).encode())
        for table in TABLES:
            for element in getattr(self, table):
                digest.update(f"{table}{_canonical(tuple(stated(element).items()))}".encode())
        return digest.hexdigest()[:16]

    def per_unit(self) -> PerUnit:
        """The case as ready per-unit arrays. A three-phase case raises ``Unsupported``."""
        from .per_unit import to_per_unit

        return to_per_unit(self)

    def with_model(self, model: VoltageModel | None) -> Case:
        """The same microgrid under the local or the shared voltage model; ``None`` keeps its own."""
        return self if model in (None, self.q_droop_voltage) else replace(self, q_droop_voltage=model)

    def with_rows(self, table: str, **columns: Any) -> Case:
        """The same case with columns of one table set in every row: to a value, or to a function of the row."""
        rows = tuple(
            replace(row, **{name: value(row) if callable(value) else value for name, value in columns.items()})
            for row in getattr(self, table)
        )
        return replace(self, **{table: rows})  # pyright: ignore[reportArgumentType]

    def without_limits(self) -> Case:
        return self.with_rows("dg", min_p_mw=-math.inf, max_p_mw=math.inf, min_q_mvar=-math.inf, max_q_mvar=math.inf)

    def rebased(self, base_mva: float) -> Case:
        """The same microgrid on another power base."""
        k = base_mva / self.base_mva
        return replace(self, base_mva=base_mva).with_rows(
            "dg", mp_pu=lambda g: g.mp_pu * k, nq_pu=lambda g: g.nq_pu * k
        )

    def scaled(self, load_scale: float) -> Case:
        """The same microgrid with every load multiplied by ``load_scale``."""
        k = load_scale
        return replace(
            self,
            load=tuple(replace(x, p_mw=x.p_mw * k, q_mvar=x.q_mvar * k) for x in self.load),
            impedance_load=tuple(replace(x, r_ohm=x.r_ohm / k, x_ohm=x.x_ohm / k) for x in self.impedance_load if k),
        )


def stated(element: Any) -> dict[str, Any]:
    """The columns of a row that differ from their defaults."""
    values = ((name, getattr(element, name), default) for name, default in _defaults(type(element)))
    return {name: value for name, value, default in values if value != default}


@cache
def _defaults(kind: type) -> tuple[tuple[str, Any], ...]:
    return tuple((field.name, field.default) for field in fields(kind))


def _canonical(value: Any) -> str:
    # Twelve digits, so that a last-bit difference between platforms does not make a reference stale.
    if isinstance(value, tuple):
        return f"({','.join(map(_canonical, value))})"
    return f"{value:.12g}" if isinstance(value, float) else repr(value) if isinstance(value, str) else str(value)
