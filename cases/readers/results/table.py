"""The numbers in a table of results: a simulator's export, or a table typed from a paper."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from ...errors import plain_word
from ...point import BY_BUS
from ..header_row import GridRow, column_key, count_numbers
from ..table import Table, TableRow, table_under
from .collector import WORDS_OF_FAILURE, Collector
from .columns import Block, Column, find_blocks, find_columns
from .contents import Location, Printed, Unread
from .headers import Header, words_in
from .layouts import ROW_LABELS, Section
from .naming import Label
from .phasors import Phasor, is_complex, read_phasor
from .statements import read_footer, read_rows_above, read_statements
from .time_series import Samples, add_samples, read_times
from .unread import leading_number, unread_cells

TOTALS = ("total", "totals", "sum")
BLANKS = {"-", "–", "—", "−", "--", "---"}
_WITH_UNIT = re.compile(r"(?P<number>.{0,40}\d) ?(?P<unit>[°º]|[A-Za-z][A-Za-z./]{0,7})")  # it may repeat the header's


class _Cell(NamedTuple):
    header: Header
    location: Location
    text: str
    column: Column


def read_section(section: Section, title: str, collector: Collector) -> None:
    """Read one table into the collector.

    Args:
        section: The table.
        title: What messages call it, such as "sheet 'Buses'".
        collector: Gets its numbers, what is not read, and its problems.

    Raises:
        InputError: A row does not fit the header.
    """
    columns = find_columns(section.header.cells, collector)
    keys = [""] * len(section.header.cells)
    for column in columns:
        keys[column.position - 1] = column.key
        if "=" in column.name:  # a remark beside the header
            read_statements(column.name, title, collector)
    read_rows_above(section.above, title, collector, section.grid.usual_mark)
    below = [row for row in section.below if not _read_as_footer(row, section, columns, title, collector)]
    table = _tidied(table_under(section.grid, section.header, below, section.above, keys), columns)

    problems = len(collector.problems)
    blocks = find_blocks(table, columns, title, collector)
    if len(collector.problems) > problems:
        return
    for block in blocks:
        _read_status(block, collector)
        is_labelled = any(label in block.labels for label in (*ROW_LABELS, Label.QUANTITY))
        has_time = Label.TIME in block.labels or Label.MILLISECONDS in block.labels
        if Label.ITERATION in block.labels and not has_time:
            _read_rows(_last_iteration(block, collector), collector)
        elif is_labelled and has_time:
            _read_long_trace(block, collector)
        elif not is_labelled and (has_time or any(header.element for header in block.headers)):
            _read_wide_trace(block, collector)
        else:
            _read_rows(block, collector)


def _read_as_footer(row: GridRow, section: Section, columns: list[Column], title: str, collector: Collector) -> bool:
    """A line of text among the rows, such as "f = 49.7 Hz", is no row of the table."""
    first = row.cells[0]
    if not first or first[0].isdigit() or first in collector.vn_kv or len(columns) < 2:
        return False
    text = " ".join(row.cells).strip()
    is_one_text = sum(map(bool, row.cells)) == 1 or section.grid.is_spaced
    if first.startswith("#") and not count_numbers(row.cells):
        read_statements(text, title, collector)
        return True
    if is_one_text and ("=" in text or ":" in text):
        read_footer(text, title, collector)
        return True
    return False


def _tidied(table: Table, columns: list[Column]) -> Table:
    """Without the dashes that stand for blanks. A label merged down over several rows stands for each of them."""
    for row in table.rows:
        if not BLANKS.isdisjoint(row.cells.values()):
            for key in [key for key, cell in row.cells.items() if cell in BLANKS]:
                del row.cells[key]
    label_keys = {column.key for column in columns if column.role in (*ROW_LABELS, Label.TIME)}
    rows = {row.number: row.cells for row in table.rows}
    for number, key in table.covered:
        if key in label_keys and key in rows.get(number - 1, ()):
            rows[number][key] = rows[number - 1][key]
    return table


def _read_status(block: Block, collector: Collector) -> None:
    column = block.labels.get(Label.STATUS)
    if column is None:
        return
    has_elements = any(label in block.labels for label in ROW_LABELS)
    has_steps = any(label in block.labels for label in (Label.ITERATION, Label.TIME, Label.MILLISECONDS))
    cells = block.cells(column)
    if has_steps or not has_elements:
        cells = cells[-1:]
    # Beside a bus or a unit, a status of yes or no says whether it is in service.
    is_about_service = has_elements and column.name.lower() == "status"
    for cell in cells:
        if not is_about_service or plain_word(cell, "-") in WORDS_OF_FAILURE:
            collector.add_status(cell, column.name)


def _last_iteration(block: Block, collector: Collector) -> Block:
    rows = block.table.rows
    counts = [leading_number(block.label(row, Label.ITERATION)) or 0 for row in rows]
    if counts and counts[-1] < max(counts):
        fault = "its last row is not of its highest iteration; keep one run, in order"
        collector.problems.append(f"{block.table.place}: {fault}")
    last = [row for row in rows if block.label(row, Label.ITERATION) == block.label(rows[-1], Label.ITERATION)]
    if len(last) < len(rows):
        collector.note(f"{block.table.place}: its last iteration is taken as the result.")
    return replace(block, table=replace(block.table, rows=last))


def _read_rows(block: Block, collector: Collector) -> None:
    table = block.table
    in_order = _in_the_cases_order(block, collector)
    complex_keys = {column.key for column in block.headers.values() if any(map(is_complex, block.cells(column)))}
    for position, row in enumerate(table.rows):
        for cell in _cells_of(block, row, collector, in_order[position] if in_order else None):
            try:
                phasor = _phasor(cell, table, is_complex=cell.column.key in complex_keys)
                collector.add(cell.header, cell.location, phasor, block.source)
            except ValueError as error:
                collector.problems.append(f"{table.place}, row {row.number}, column '{cell.column.name}': {error}")


def _phasor(cell: _Cell, table: Table, is_complex: bool) -> Phasor:
    text = cell.text
    with_unit = _WITH_UNIT.fullmatch(text)
    if with_unit and words_in(column_key(with_unit["unit"].replace("º", "°"))) == [cell.header.unit]:
        text = with_unit["number"]
    phasor = read_phasor(text, table.decimal_mark)
    if is_complex and cell.header.quantity == "vm_pu" and phasor.angle is None:  # the reference bus, as a real number
        return Phasor(phasor.magnitude, Printed(0.0, phasor.magnitude.digits * 0))
    return phasor


def _in_the_cases_order(block: Block, collector: Collector) -> list[Location]:
    """The bus of each row of a table that has voltages and no labels, if it has a row for each."""
    voltages = [header for header in block.headers if header.quantity in BY_BUS and not header.element]
    if not voltages or any(label in block.labels for label in (*ROW_LABELS, Label.QUANTITY)):
        return []
    case = collector.case
    locations = [Location(str(bus), phase=phase) for bus, phase in case.terminals]
    if voltages[0].phase:
        locations = [Location(str(bus)) for bus in case.vn_kv]
    if len(locations) != len(block.table.rows) or Label.PHASE in block.labels:
        return []
    read_keys = {column.key for column in (*block.headers.values(), *block.labels.values())}
    for key, name in block.table.headers.items():
        buses = [collector.bus_named(row.cells.get(key, "")) for row in block.table.rows]
        is_reordered = set(buses) == collector.vn_kv.keys() and buses != [location.bus for location in locations]
        if key not in read_keys and is_reordered and not collector.naming.is_passed_over(name):
            collector.problems.append(
                f"{block.table.place}: if column '{name}' holds the buses, add --map bus=\"{name}\""
            )
    collector.note("The rows name no bus, and are taken in the order of the case's buses.")
    return locations


def _cells_of(block: Block, row: TableRow, collector: Collector, default: Location | None = None) -> Iterator[_Cell]:
    """The numbers of a row, each with what it is of."""
    has_voltages = any(header.quantity in BY_BUS for header in block.headers)
    # "id" is a bus in a table of voltages, and a unit in any other.
    bus_text = block.label(row, Label.BUS) or (block.label(row, Label.ID) if has_voltages else "")
    unit_text = block.label(row, Label.DG) or ("" if has_voltages else block.label(row, Label.ID))
    bus = collector.bus_named(bus_text)
    unit = collector.unit_named(unit_text)
    location = default or Location(bus or None, unit or None, collector.phase_named(block.label(row, Label.PHASE)))

    is_known = bus in collector.vn_kv or (not bus and unit in collector.unit_bus)
    if Label.QUANTITY in block.labels:
        name = f"{block.label(row, Label.QUANTITY)} {_bracketed(block.label(row, Label.UNIT))}".strip()
        yield from _named_row(block, row, name, location, collector)
    elif not is_known and _names_no_element(bus_text or unit_text, collector):
        yield from _named_row(block, row, bus_text or unit_text, Location(), collector)
    elif not is_known and len(row.cells) == 1 and (bus_text or unit_text):  # a number or a remark on its own line
        _read_lone_cell(bus_text or unit_text, block.source, collector)
    else:
        for header, column in block.headers.items():
            if column.key in row.cells:
                yield _Cell(header, collector.location(header, location), row.cells[column.key], column)
            else:
                collector.add_blank(header, collector.location(header, location))


def _read_lone_cell(cell: str, source: str, collector: Collector) -> None:
    if count_numbers([cell]):
        unread = unread_cells("text", cell, [cell])
        collector.contents.unread.append(replace(unread, is_passed_over=collector.naming.is_passed_over(cell)))
    else:
        read_statements(cell, source, collector)


def _bracketed(unit: str) -> str:
    return f"({unit})" if unit else ""


def _names_no_element(label: str, collector: Collector) -> bool:
    """Whether the label of a row is that of a total, or of a result such as "Frequency (Hz)"."""
    if not label or label[0].isdigit():
        return False
    is_total = label.lower().rstrip(":") in TOTALS
    role = collector.naming.role(label)
    return is_total or isinstance(role, Header) or role in (Label.STATUS, Label.SKIPPED)


def _named_row(block: Block, row: TableRow, name: str, location: Location, collector: Collector) -> Iterator[_Cell]:
    """A row such as "Frequency (Hz), 49.7", which says itself what it holds."""
    role = collector.naming.role(name)
    columns = list(block.headers.values())
    if Label.VALUE in block.labels:
        columns.append(block.labels[Label.VALUE])
    given = [column for column in columns if column.key in row.cells]
    if role is Label.STATUS and given:
        collector.add_status(row.cells[given[0].key], name)
    elif not isinstance(role, Header):
        unread = unread_cells("row", name, [row.cells[column.key] for column in given])
        is_passed_over = role is Label.SKIPPED or name.lower().rstrip(":") in TOTALS
        collector.contents.unread.append(replace(unread, is_passed_over=is_passed_over, is_of_an_element=any(location)))
    elif len(given) != 1:
        collector.problems.append(f"{block.table.place}, row {row.number}: '{name}' needs exactly one value beside it")
    else:
        yield _Cell(role, collector.location(role, location), row.cells[given[0].key], given[0])


def _read_wide_trace(block: Block, collector: Collector) -> None:
    """A row for each time, and a column for each channel."""
    table = block.table
    times = read_times(block, collector, must_rise=True)
    if times is None:
        return
    for header, column in block.headers.items():
        samples = Samples(column.name)
        for time_s, row in zip(times, table.rows, strict=True):
            if column.key in row.cells:
                samples.append(time_s, row.number, row.cells[column.key])
        if not samples.cells:
            collector.add_blank(header, collector.location(header, Location()))
            collector.contents.unread.append(Unread("empty column", column.name))
        samples.mark_early_end(max(times, default=0))
        add_samples(header, collector.location(header, Location()), samples, block, collector)


def _read_long_trace(block: Block, collector: Collector) -> None:
    """A row for each time and each bus, unit or channel."""
    times = read_times(block, collector, must_rise=False)
    if times is None:
        return
    channels: dict[tuple[Header, Location], Samples] = defaultdict(Samples)
    for time_s, row in zip(times, block.table.rows, strict=True):
        for cell in _cells_of(block, row, collector):
            samples = channels[cell.header, cell.location]
            samples.name = cell.column.name
            samples.append(time_s, row.number, cell.text)
    end_s = max(times, default=0)
    for (header, location), samples in channels.items():
        ordered = samples.in_order(block, collector)
        ordered.mark_early_end(end_s)
        add_samples(header, location, ordered, block, collector)
