"""Compares an operating point with a column of a published table, in the table's own units."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from ...cases.errors import InputError
from ...cases.model import Case
from ...cases.point import OperatingPoint
from ...cases.readers.case_file import load_case
from ...cases.topology import features
from ...references.tables import Column, PublishedTable, parse, published_tables
from .measures import first_step, node_voltages, stability_index, with_power_loads
from .rows import Limits, Row

# The quantity whose tolerance bounds a solver's error in each printed one.
_BOUND_BY = dict.fromkeys(("vm", "unit_vm", "min_vm", "max_voltage_error"), "vm_pu") | {"f": "f_hz"}
_BOUND_BY |= {
    "va": "va_degree",
    "unit_va": "va_degree",
    "p": "p_mw",
    "q": "q_mvar",
    "loss_p": "loss_mw",
    "loss_q": "loss_mvar",
}
# These follow from the case alone, so they say nothing about a solver. The audit checks them.
ABOUT_THE_CASE = {"load_p", "load_q", "total_load_p", "total_load_q", "first_step_f", "first_step_vm"}


@dataclass(frozen=True)
class PublishedColumn:
    """A printed column, bound to the case that it is compared on."""

    table: PublishedTable
    column: Column
    case: Case
    is_own_case: bool = True  # on another case, the stored mismatches are not expected

    @property
    def label(self) -> str:
        return self.table.label(self.column)


def columns_of(table: PublishedTable) -> list[PublishedColumn]:
    return [_fitting(PublishedColumn(table, x, load_case(x.case).with_model(x.model))) for x in table.columns]


@cache
def builtin_columns() -> tuple[PublishedColumn, ...]:
    return tuple(published for table in published_tables() for published in columns_of(table))


def on_case(table: PublishedTable, case: Case) -> list[PublishedColumn]:
    """A table bound to another case than its own: this is how it meets the user's copy of the real network."""
    return [_fitting(PublishedColumn(table, column, case.with_model(column.model), False)) for column in table.columns]


def extra_columns(cases: Iterable[Case], table: PublishedTable) -> list[PublishedColumn]:
    """The columns whose own case is among ``cases``; or if none is, every column on every case."""
    cases = list(cases)
    own = [
        x for x in columns_of(table) if x.case.fingerprint in {c.with_model(x.column.model).fingerprint for c in cases}
    ]
    return own or [published for case in cases for published in on_case(table, case)]


def columns_for(cases: Iterable[Case], tables: Iterable[PublishedTable]) -> list[PublishedColumn]:
    """The built-in claims, and those of further tables."""
    cases, published_columns = list(cases), list(builtin_columns())
    for table in tables:
        compared = [x for x in extra_columns(cases, table) if x.case.fingerprint in {c.fingerprint for c in cases}]
        if not compared:
            raise InputError(f"{table.name}: it is of a voltage model that no solver in this run is judged against")
        for published in compared:
            if not any(
                (x.column, x.case.fingerprint) == (published.column, published.case.fingerprint)
                for x in published_columns
            ):
                published_columns.append(published)
    return published_columns


def _fitting(published: PublishedColumn) -> PublishedColumn:
    case = published.case
    if case.phases == 3:
        raise InputError(f"{published.label}: published tables are compared with balanced cases only, not {case.name}")
    buses, units = set(map(str, case.vn_kv)), {str(unit.bus) for unit in case.dg}
    if str(published.column.angle_reference or case.reference_bus) not in buses:
        raise InputError(f"{published.label}: {case.name} has no bus {published.column.angle_reference}")
    for printed in published.column.values:
        at_units = printed.quantity in ("p", "q", "unit_vm", "unit_va")
        if unknown := printed.by_bus.keys() - (units if at_units else buses) - {""}:
            raise InputError(f"{published.label}: {case.name} has no {'unit at ' * at_units}bus {min(unknown)}")
        if printed.quantity in ("min_vsi", "first_step_f", "first_step_vm") and {"meshed", "transformers"} & set(
            features(case)
        ):
            raise InputError(f"{published.label}: {printed.quantity} is defined on radial feeders of lines only")
    return published


def unit_size(quantity: str, unit: str, case: Case, bus: str) -> float:
    """How many of a printed unit make one pu of voltage, one degree, one Hz, one MW or one Mvar."""
    if unit == "pu" and quantity.rpartition("_")[2] in ("p", "q", "f"):
        return 1 / (case.f_hz if quantity.endswith("f") else case.base_mva)
    kv = next((kv for name, kv in case.vn_kv.items() if str(name) == bus), math.nan)
    volts = {"V phase": 1000 / math.sqrt(3), "V peak": 1000 * math.sqrt(2 / 3), "V line": 1000, "kV line": 1}
    others = {"rad": math.pi / 180, "-degree": -1, "rad/s": math.tau, "kW": 1000, "kvar": 1000}
    return volts[unit] * kv if unit in volts else others.get(unit, 1.0)


def compare_published(
    published: PublishedColumn, point: OperatingPoint, slack: Limits | None = None, audit: bool = False
) -> list[Row]:
    """``slack`` is the tolerance of a solver that declares a looser accuracy. It is added to the table's."""
    return list(_rows(published, _Measured(published, point), slack or {}, audit))


def _rows(published: PublishedColumn, measured: "_Measured", slack: Limits, audit: bool) -> Iterator[Row]:
    for printed in published.column.values:
        if printed.is_input if audit else printed.quantity in ABOUT_THE_CASE:
            continue
        values = measured.of(printed.quantity)
        for bus, text in printed.by_bus.items() if values else ():
            size = unit_size(printed.quantity, printed.unit, published.case, bus)
            expected = published.is_own_case and printed.expects_mismatch(bus)
            yield Row(
                check=published.label,
                quantity=printed.quantity,
                element=f"bus {bus}" if bus else "system",
                unit=printed.unit,
                value=values[bus] * size,
                reference=float(parse(text)),
                tolerance=printed.tolerance_of(text),
                note=printed.mismatch_reason if expected else printed.tolerance_reason,
                expects_mismatch=expected,
                slack=slack.get(_BOUND_BY.get(printed.quantity, ""), 0) * abs(size),
            )


@dataclass
class _Measured:
    """What a table may print, taken from an aligned point. What depends on a NaN is NaN."""

    published: PublishedColumn
    point: OperatingPoint

    @cached_property
    def nodes(self) -> np.ndarray:
        point, case = self.point, self.published.case
        return node_voltages(
            case.per_unit(), point.voltage, (point.f_hz or 0) / case.f_hz, point.p_mw + 1j * point.q_mvar
        )

    def of(self, quantity: str) -> dict[str, float]:
        case, point = self.published.case, self.point
        buses, units = list(case.vn_kv), [unit.bus for unit in case.dg]
        if quantity == "vm":
            return dict(zip(map(str, buses), point.vm_pu.tolist(), strict=True))
        if quantity in ("va", "unit_vm", "unit_va"):
            turns = np.exp(1j * np.radians(point.va_degree))
            at, v = (units, self.nodes[case.per_unit().dg.node]) if "unit" in quantity else (buses, turns)
            voltage = dict(zip(map(str, at), v, strict=True))
            every = dict(zip(map(str, buses), turns, strict=True)) | voltage
            origin = every[str(self.published.column.angle_reference or case.reference_bus)]
            return {
                bus: float(abs(x) if quantity.endswith("vm") else np.angle(x / origin, deg=True))
                for bus, x in voltage.items()
            }
        column = "p_mw" if quantity.endswith("p") else "q_mvar"
        loads = with_power_loads(case).load
        if quantity in ("p", "q"):
            return _totals(zip(units, getattr(point, column), strict=True))
        if quantity in ("load_p", "load_q"):
            return _totals((load.bus, getattr(load, column)) for load in loads)
        weakest = None if np.isnan(point.vm_pu).any() else buses[point.vm_pu.argmin()]
        value = {
            "f": lambda: point.f_hz,
            "loss_p": lambda: point.loss_mw,
            "loss_q": lambda: point.loss_mvar,
            "total_p": point.p_mw.sum,
            "total_q": point.q_mvar.sum,
            "total_load_p": lambda: sum(load.p_mw for load in loads),
            "total_load_q": lambda: sum(load.q_mvar for load in loads),
            "min_vm": point.vm_pu.min,
            "min_vm_bus": lambda: weakest if isinstance(weakest, int) else math.nan,
            "max_voltage_error": abs(point.vm_pu - 1).max,
            "total_voltage_error": abs(point.vm_pu - 1).sum,
            "min_vsi": lambda: stability_index(case.per_unit(), self.nodes, (point.f_hz or 0) / case.f_hz).min(),
            "first_step_vm": lambda: first_step(case)[0],
            "first_step_f": lambda: first_step(case)[1] * case.f_hz,
        }[quantity]()
        return {} if value is None else {"": float(value)}


def _totals(pairs: Iterable[tuple[object, float]]) -> dict[str, float]:
    totals: dict[str, float] = defaultdict(float, {"": 0.0})
    for bus, value in pairs:
        totals[str(bus)] += float(value)
    return totals
