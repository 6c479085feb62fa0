"""An operating point from a CSV or xlsx file: a simulator's export, or a table typed from a paper."""

import math
from collections import Counter, defaultdict
from collections.abc import Container
from dataclasses import dataclass, field
from decimal import Decimal
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

from ...errors import InputError, listing
from ...model import Case
from ..grid import read_grids
from ..header_row import column_key
from ..table import Table, make_table
from .headers import NOMINAL, Header, read_header

BUS_KEYS = ("bus", "bus_id", "bus_no", "bus_number", "bus_name", "node", "node_no", "node_id")
UNIT_KEYS = ("dg", "dg_id", "dg_no", "generator", "gen", "inverter")
LABEL_KEYS = (*BUS_KEYS, *UNIT_KEYS, "id")
TIME_KEYS = ("time", "time_s", "t", "t_s", "domain")
OTHER_KEYS = ("phase", "quantity", "value", "unit", *TIME_KEYS)
PHASES = {f"{prefix}{k}": phase for prefix in ("", "l") for k, phase in enumerate("abc", 1)}
TOTALS = ("total", "totals", "sum")
BLANKS = {"-", "–", "—", "−", "--"}


class Printed(NamedTuple):
    """A number with the digits it was written with, and the size of its unit."""

    digits: Decimal
    size: float = 1.0

    @property
    def value(self) -> float:
        return float(self.digits) * self.size


@dataclass
class _Reader:
    case: Case
    notes: list[str]
    unread: list[str]
    problems: list[str] = field(default_factory=list)
    point: dict[str, Any] = field(default_factory=lambda: {"bus": [], "dg": []})
    unknown_volts: list[dict[str, Any]] = field(default_factory=list)
    headed: set[str] = field(default_factory=set)

    def __post_init__(self) -> None:
        self.kv = {str(bus): kv for bus, kv in self.case.vn_kv.items()}
        self.units_at = Counter(str(unit.bus) for unit in self.case.dg)
        self.unit_bus = {str(unit.id): str(unit.bus) for unit in self.case.dg}

    def read(self, table: Table) -> None:
        headers = {key: header for key in table.headers if (header := read_header(key))}
        if is_labelled := not table.headers.keys().isdisjoint(LABEL_KEYS):  # then "V0" is not the voltage of bus 0
            headers = {key: header for key, header in headers.items() if not header.element}
        others = {key: text for key, text in table.headers.items() if key not in {*headers, *LABEL_KEYS, *OTHER_KEYS}}
        self.unread += [f"column '{text}'" for text in others.values()]
        self.headed |= (quantities := {header.quantity for header in headers.values()})
        if quantities & {"vm_pu", "va_degree"} == {"va_degree"}:  # it must not pass on its angles for want of a name
            self.problems += [
                f"{table.place}, column '{text}': if it holds the voltages, name it as in 'V (pu)'; if not, remove it"
                for key, text in others.items()
                if key.endswith(("_pu", "_v", "_kv"))
            ]
        if not self._are_usable(table, headers):
            return
        rows = _labelled_rows(table)
        is_timed = not is_labelled and "quantity" not in table.headers and table.headers.keys() & TIME_KEYS
        if (is_timed or any(header.element for header in headers.values())) and len(rows) > 1:
            self.notes.append(f"{table.place}: the last of its {len(rows)} rows is taken as the steady state.")
            rows = rows[-1:]
        for number, cells in rows:
            self._read_row(table, f"{table.place}, row {number}", cells, headers)

    def _are_usable(self, table: Table, headers: dict[str, Header]) -> bool:
        count, seen = len(self.problems), {}
        for key, header in headers.items():
            if (first := seen.setdefault((header.quantity, header.element, header.phase), key)) != key:
                both = f"'{table.headers[first]}' and '{table.headers[key]}'"
                self.problems.append(f"{table.place}: columns {both} give the same quantity; keep one")
            try:
                header.size(self.case)
            except ValueError as error:
                self.problems.append(f"{table.place}, column '{table.headers[key]}': {error}")
        return len(self.problems) == count

    def _read_row(self, table: Table, place: str, cells: dict[str, str], headers: dict[str, Header]) -> None:
        cells = {key: cell for key, cell in cells.items() if cell not in BLANKS}
        has_voltages = any(header.quantity in ("vm_pu", "va_degree") for header in headers.values())
        bus, unit = self._place(cells, has_voltages)
        label = " ".join(cells.get(key, "") for key in ("quantity", "unit")) if "quantity" in cells else bus
        if label and label not in self.kv and (header := read_header(column_key(label))):
            # A row such as "Frequency (Hz), 49.7" under the table
            given = [key for key in cells if key in headers or key == "value"]
            if len(given) != 1:
                self.problems.append(f"{place}: '{label.strip()}' needs exactly one value beside it")
                return
            headers, bus = {given[0]: header}, bus if "quantity" in cells else ""
        elif "quantity" in cells or _is_total(bus, self.kv) or _is_total(unit, self.unit_bus):
            self.unread.append(f"row '{label.strip() if 'quantity' in cells else unit or bus}'")
            return
        found: dict[tuple[str, str, str], dict[Header, Printed]] = defaultdict(dict)
        phase = cells.get("phase", "").lower()
        for key, header in ((key, header) for key, header in headers.items() if key in cells):
            at = bus, unit
            if header.element:
                at = self._unit(header.element) if header.names_a_unit else (header.element, "")
            try:
                number = Printed(table.number(cells[key]), header.size(self.case))
                found[*at, header.phase or PHASES.get(phase, phase)][header] = number
            except ValueError as error:
                self.problems.append(f"{place}, column '{table.headers[key]}': {error}")
        for at, numbers in found.items():
            self._add(place, *at, numbers)

    def _place(self, cells: dict[str, str], has_voltages: bool) -> tuple[str, str]:
        """The bus and the unit that a row is about. ``id`` is a bus in a table of voltages, else a unit."""

        def named(keys: tuple[str, ...], prefix: str, known: Container[str]) -> str:
            name = next((cells[key] for key in keys if key in cells), "")
            short = name.lower().removeprefix(prefix).strip().removesuffix(".0")
            return short if name not in known and short in known else name

        bus = named((*BUS_KEYS, "id") if has_voltages else BUS_KEYS, "bus", self.kv)
        unit = named(UNIT_KEYS if has_voltages else (*UNIT_KEYS, "id"), "dg", self.unit_bus)
        return (bus, unit) if bus or not unit else self._unit(unit)

    def _unit(self, name: str) -> tuple[str, str]:
        return self.unit_bus.get(name, name if read_header(column_key(name)) else f"of unit {name}"), name

    def _add(self, place: str, bus: str, unit: str, phase: str, numbers: dict[Header, Printed]) -> None:
        voltage, output = {}, {}
        for header, number in numbers.items():
            if header.quantity in ("p_mw", "q_mvar"):
                output[header.quantity] = number
            elif header.quantity not in ("vm_pu", "va_degree"):
                if self.point.setdefault(header.quantity, number).value != number.value:
                    self.problems.append(f"{place}: {header.quantity} differs from its value in an earlier row")
            elif header.is_in_volts:
                nominal = self.kv.get(bus, math.nan) * NOMINAL[header.kind or "line"]
                voltage["vm_pu"] = Printed(number.digits, number.size / nominal)
                self.unknown_volts += [] if header.kind else [voltage]
            else:
                voltage[header.quantity] = number
        if voltage and not bus:
            self.problems.append(f"{place}: this voltage has no bus; give a column named bus")
        elif voltage:
            voltage |= {"id": bus, "phase": phase}
            self.point["bus"].append(voltage)
        # Papers print zeros for the output at a bus with no unit.
        if output and (not bus or self.units_at[bus] or any(number.digits for number in output.values())):
            self.point["dg"].append(output | {"bus": bus or None, "id": unit or None})

    def settle_volts(self) -> None:
        """Where a header says only volts, the size of the values tells which voltage they are."""
        sizes = [size for row in self.unknown_volts if 0 < (size := row["vm_pu"].value) < math.inf]
        if sizes:
            kind = min(("line", "phase", "peak"), key=lambda kind: abs(math.log(median(sizes) / NOMINAL[kind])))
            for row in self.unknown_volts:
                row["vm_pu"] = Printed(row["vm_pu"].digits, row["vm_pu"].size / NOMINAL[kind])
            name = {"line": "line-to-line RMS", "phase": "phase RMS", "peak": "phase peak"}[kind]
            self.notes.append(f"The header does not say line, phase or peak; by their size the voltages are {name}.")


def _is_total(name: str, known: Container[str]) -> bool:
    return name not in known and name.lower().rstrip(":") in TOTALS


def _labelled_rows(table: Table) -> list[tuple[int, dict[str, str]]]:
    """A label merged down over several rows, as pandas writes a bus's phases, stands for each of them."""
    rows = {number: dict(cells) for number, cells in table.rows}
    for number, key in table.covered:
        if key in LABEL_KEYS and key in rows.get(number - 1, ()):
            rows[number][key] = rows[number - 1][key]
    return list(rows.items())


def read_result_table(path: Path, case: Case, notes: list[str], unread: list[str]) -> dict[str, Any]:
    """The JSON form of an operating point, with a ``Printed`` for each number. What is left out goes to ``unread``.

    Its further key ``headed`` holds each quantity that has a column, be it an empty one.
    """
    reader = _Reader(case, notes, unread)

    def is_known(key: str) -> bool:
        return key in (*LABEL_KEYS, *OTHER_KEYS) or read_header(key) is not None

    # Between tabs, 1.002 is a voltage. If it were a thousand the check would fail, so a misread cannot go unseen.
    for title, grid in read_grids(path, is_known, notes, in_any_locale=";").items():
        table = make_table(grid, is_known)
        if table:
            reader.read(table)
        else:
            unread.append(f"sheet '{title}'")
    if reader.problems:
        raise InputError(*reader.problems)
    if not any(reader.point.values()):
        left = f" (not understood: {listing(unread)})" if unread else ""
        raise InputError(f"{path}: it holds no results{left}; use headers such as bus, vm_pu, va_degree, f_hz")
    reader.settle_volts()
    return reader.point | {"headed": reader.headed}
