"""What a microgrid is: a case, whose tables hold frozen rows in physical units.

Names, units and signs follow pandapower. The rows are defined in ``branches`` and ``devices``, and the ranges of their
columns in ``column_types``. Import all of them from here.
"""

from __future__ import annotations

import hashlib
import math
from dataclasses import dataclass, fields, replace
from functools import cache, cached_property
from itertools import product
from typing import TYPE_CHECKING, Any, Literal

from .branches import ZERO_SEQUENCE_COLUMNS, Line, PhaseMatrices, Trafo, Windings, ZeroSequence
from .column_types import (
    PHASE_TURN,
    Connection,
    Id,
    Law,
    Matrix,
    NonNegative,
    Percent,
    Phases,
    Positive,
    Terminal,
    VoltageModel,
)
from .devices import DYNAMICS_COLUMNS, INNER_LOOP_COLUMNS, Device, Dg, ImpedanceLoad, Load, Sgen, Shunt

if TYPE_CHECKING:
    from .per_unit import PerUnit

__all__ = [
    "DYNAMICS_COLUMNS",
    "INNER_LOOP_COLUMNS",
    "PHASE_TURN",
    "TABLES",
    "ZERO_SEQUENCE_COLUMNS",
    "Bus",
    "Case",
    "Connection",
    "Device",
    "Dg",
    "Id",
    "ImpedanceLoad",
    "Law",
    "Line",
    "Load",
    "Matrix",
    "NonNegative",
    "Percent",
    "PhaseMatrices",
    "Phases",
    "Positive",
    "Sgen",
    "Shunt",
    "Terminal",
    "Trafo",
    "VoltageModel",
    "Windings",
    "ZeroSequence",
    "stated",
]


@dataclass(frozen=True, slots=True, kw_only=True)
class Bus:
    """``vn_kv`` is the nominal line-to-line RMS voltage."""

    id: Id
    vn_kv: Positive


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

    @property
    def phase_names(self) -> tuple[str, ...]:
        """The phases of a bus that has them all. A balanced case has one, with no name."""
        if self.phases == 3:
            return ("a", "b", "c")
        return ("",)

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
