"""Compares an operating point with a column of a published table, in the table's own units."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache

from ...cases.errors import InputError
from ...cases.features import features
from ...cases.model import Case, Id
from ...cases.point import OperatingPoint
from ...cases.readers.case_file import load_case
from ...references.tables import Column, Printed, PublishedTable, parse, published_tables
from .quantities import QUANTITIES, SYSTEM, Measured, unit_size
from .rows import Limits, Row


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

    @property
    def angle_reference(self) -> Id:
        return self.column.angle_reference or self.case.reference_bus

    def is_same_comparison(self, other: "PublishedColumn") -> bool:
        return self.column == other.column and self.case.fingerprint == other.case.fingerprint


def columns_of(table: PublishedTable) -> list[PublishedColumn]:
    """Each column of a table, on the case that the column names.

    Raises:
        InputError: A column prints something that its case does not have.
    """
    columns = []
    for column in table.columns:
        published = PublishedColumn(table, column, load_case(column.case).with_model(column.model))
        _check_fits(published)
        columns.append(published)
    return columns


@cache
def builtin_columns() -> tuple[PublishedColumn, ...]:
    """The columns of every built-in table."""
    columns = []
    for table in published_tables():
        columns += columns_of(table)
    return tuple(columns)


def on_case(table: PublishedTable, case: Case) -> list[PublishedColumn]:
    """Each column of a table on another case than its own, such as the user's copy of the real network.

    Raises:
        InputError: A column prints something that the case does not have.
    """
    columns = []
    for column in table.columns:
        published = PublishedColumn(table, column, case.with_model(column.model), is_own_case=False)
        _check_fits(published)
        columns.append(published)
    return columns


def extra_columns(cases: Iterable[Case], table: PublishedTable) -> list[PublishedColumn]:
    """The columns whose own case is among ``cases``; or if none is, every column on every case."""
    cases = list(cases)
    columns = []
    for published in columns_of(table):
        fingerprints = {case.with_model(published.column.model).fingerprint for case in cases}
        if published.case.fingerprint in fingerprints:
            columns.append(published)
    if not columns:
        for case in cases:
            columns += on_case(table, case)
    return columns


def columns_for(cases: Iterable[Case], tables: Iterable[PublishedTable]) -> list[PublishedColumn]:
    """All that a run is compared with.

    Args:
        cases: The run's cases, under each voltage model that its solvers are judged against.
        tables: The user's own tables.

    Returns:
        The built-in columns, then those of ``tables`` that apply to the cases, each once.

    Raises:
        InputError: A table applies to none of the cases.
    """
    cases = list(cases)
    fingerprints = {case.fingerprint for case in cases}
    columns = list(builtin_columns())
    for table in tables:
        compared = [column for column in extra_columns(cases, table) if column.case.fingerprint in fingerprints]
        if not compared:
            raise InputError(f"{table.name}: it is of a voltage model that no solver in this run is judged against")
        for published in compared:
            if not any(published.is_same_comparison(earlier) for earlier in columns):
                columns.append(published)
    return columns


def _check_fits(published: PublishedColumn) -> None:
    case = published.case
    if case.phases == 3:
        raise InputError(f"{published.label}: published tables are compared with balanced cases only, not {case.name}")
    buses = {str(bus.id) for bus in case.bus}
    unit_buses = {str(unit.bus) for unit in case.dg}
    if str(published.angle_reference) not in buses:
        raise InputError(f"{published.label}: {case.name} has no bus {published.column.angle_reference}")
    for printed in published.column.values:
        quantity = QUANTITIES[printed.quantity]
        printed_buses = printed.by_bus.keys() - {SYSTEM}
        if quantity.is_at_units and printed_buses - unit_buses:
            raise InputError(f"{published.label}: {case.name} has no unit at bus {min(printed_buses - unit_buses)}")
        if printed_buses - buses:
            raise InputError(f"{published.label}: {case.name} has no bus {min(printed_buses - buses)}")
        if quantity.is_radial_only and {"meshed", "transformers"} & set(features(case)):
            raise InputError(f"{published.label}: {printed.quantity} is defined on radial feeders of lines only")
        if quantity.is_first_step and "virtual-impedance" in features(case):
            raise InputError(f"{published.label}: {printed.quantity} is not defined with virtual impedances")


def compare_published(
    published: PublishedColumn, point: OperatingPoint, slack: Limits | None = None, audit: bool = False
) -> list[Row]:
    """Compare an operating point with a printed column.

    Args:
        published: The column, with its case.
        point: A solution of that case, in the order of the case's buses and units.
        slack: The tolerances of a solver that declares a looser accuracy. They are added to the table's.
        audit: Whether the table is being judged, and not a solver. An audit leaves out the values that the case
            was built from; a solver is spared those that follow from the case alone.

    Returns:
        One row for each printed value that the point has a counterpart of.
    """
    measured = Measured(published.case, point, published.angle_reference)
    rows = []
    for printed in published.column.values:
        if audit and printed.is_input:
            continue
        if not audit and QUANTITIES[printed.quantity].is_about_the_case:
            continue
        rows += _rows(published, printed, measured, slack or {})
    return rows


def _rows(published: PublishedColumn, printed: Printed, measured: Measured, slack: Limits) -> list[Row]:
    quantity = QUANTITIES[printed.quantity]
    values = quantity.measure(measured)
    if not values:
        return []
    rows = []
    for bus, text in printed.by_bus.items():
        size = unit_size(printed.quantity, printed.unit, published.case, bus)
        expects_mismatch = published.is_own_case and printed.expects_mismatch(bus)
        row = Row(
            check=published.label,
            quantity=printed.quantity,
            element="system" if bus == SYSTEM else f"bus {bus}",
            unit=printed.unit,
            value=values[bus] * size,
            reference=float(parse(text)),
            tolerance=printed.tolerance_of(text),
            note=printed.mismatch_reason if expects_mismatch else printed.tolerance_reason,
            expects_mismatch=expects_mismatch,
            slack=slack.get(quantity.tolerance, 0) * abs(size),
        )
        rows.append(row)
    return rows
