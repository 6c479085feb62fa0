"""The columns of a table of results: what each holds, and which of them belong together in one block."""

from dataclasses import dataclass, replace

from ...point import BY_BUS, BY_SYSTEM
from ..header_row import column_key
from ..numerals import Exact
from ..table import Table, TableRow
from .collector import Collector
from .headers import Header
from .layouts import ROW_LABELS
from .naming import Label, Role
from .phasors import is_complex
from .unread import unread_cells


@dataclass(frozen=True)
class Column:
    key: str  # of its cells, in the table's rows
    name: str  # as written
    position: int  # from 1
    role: Role | None
    is_mapped: bool = False  # the user has said what it holds


@dataclass(frozen=True)
class Block:
    """Columns that share their labels. A table that a paper breaks into parts side by side has several."""

    table: Table
    source: str
    labels: dict[Label, Column]
    headers: dict[Header, Column]

    def label(self, row: TableRow, label: Label) -> str:
        column = self.labels.get(label)
        return row.cells.get(column.key, "") if column else ""

    def cells(self, column: Column) -> list[str]:
        return [row.cells[column.key] for row in self.table.rows if column.key in row.cells]


def find_columns(names: list[str], collector: Collector) -> list[Column]:
    """The role of each column of a header."""
    naming = collector.naming
    keys = set(map(column_key, names))
    columns = []
    for position, name in enumerate(names, 1):
        aliases = [str(position), f"column {position}"]
        if naming.columns:
            role = naming.columns[position - 1]
            is_mapped = True
        elif not name or column_key(name).startswith("unnamed_"):
            role = naming.mapped_role(f"column {position}", aliases)
            if naming.is_passed_over(f"column {position}", aliases, is_read=True):
                role = Label.SKIPPED
            if role is None:
                continue
            name = f"column {position}"
            is_mapped = True
        else:
            role = naming.role(name, aliases, keys)
            is_mapped = naming.mapped_role(name, aliases) is not None
        # The table looks for its decimal mark in all but the columns of ids, whose keys end in "bus".
        key = f"{position}_bus" if role in ROW_LABELS else str(position)
        columns.append(Column(key, name, position, role, is_mapped))
    return columns


def find_blocks(table: Table, columns: list[Column], title: str, collector: Collector) -> list[Block]:
    """Part a table into blocks, and check their headers. Columns that are not read go to the collector's ``unread``."""
    groups = _side_by_side(table, columns, collector)
    blocks = []
    for group in groups:
        source = title
        if len(groups) > 1:
            source = f"columns {group[0].position} to {group[-1].position} of {title}"
        block = Block(table, source, labels={}, headers={})
        for column in sorted(group, key=lambda column: not column.is_mapped):
            if not _take(block, column, group, collector):
                unread = unread_cells("column", column.name, block.cells(column))
                is_passed_over = column.role is Label.SKIPPED or collector.naming.is_passed_over(column.name)
                collector.contents.unread.append(replace(unread, is_passed_over=is_passed_over))
        _join_parts(block, collector)
        blocks.append(block)
    return blocks


def _side_by_side(table: Table, columns: list[Column], collector: Collector) -> list[list[Column]]:
    """A block starts where a label comes again, or where a table of units stands beside one of buses."""
    groups: list[list[Column]] = [[]]
    for column in columns:
        labels = {other.role: other for other in groups[-1] if other.role in (*ROW_LABELS, Label.TIME)}
        follows_values = bool(groups[-1]) and groups[-1][-1].role not in (*ROW_LABELS, Label.TIME, Label.PHASE)
        is_again = column.role in labels
        is_beside = (
            column.role is Label.DG and Label.BUS in labels and _disagree(table, labels[Label.BUS], column, collector)
        )
        if follows_values and (is_again or is_beside):
            groups.append([])
        groups[-1].append(column)
    return groups


def _disagree(table: Table, buses: Column, units: Column, collector: Collector) -> bool:
    """Whether some row has a unit of the case beside a bus that has no unit at all."""
    for row in table.rows:
        unit = collector.unit_named(row.cells.get(units.key, ""))
        bus = collector.bus_named(row.cells.get(buses.key, ""))
        if unit in collector.unit_bus and bus not in collector.unit_bus.values():
            return True
    return False


def _take(block: Block, column: Column, group: list[Column], collector: Collector) -> bool:
    """Give a column its place in the block. Returns False if it is not to be read."""
    role = column.role
    if role is None or role is Label.SKIPPED:
        return False
    if isinstance(role, Label):
        has_quantities = any(other.role is Label.QUANTITY for other in group)
        if role is Label.UNIT and not has_quantities:
            names_units = all(collector.unit_named(cell) in collector.unit_bus for cell in block.cells(column))
            return names_units and block.labels.setdefault(Label.DG, column) is column
        if role is Label.VALUE and not has_quantities:
            return False
        return block.labels.setdefault(role, column) is column
    if not column.is_mapped and _is_something_else(role, group, collector):
        return False

    place = block.table.place
    for other, first in block.headers.items():
        if _same_quantity(role, other):
            if first.is_mapped and not column.is_mapped:
                return False
            both = f"'{first.name}' and '{column.name}' give the same quantity"
            choice = f"pass over one with --ignore {first.position} or --ignore {column.position}"
            collector.problems.append(f"{place}: columns {both}; {choice}")
            return True
    try:
        role.size(collector.case)
    except ValueError as error:
        if collector.naming.is_passed_over(column.name):
            return False
        hint = f'Say what it holds with --map QUANTITY="{column.name}", or pass over it with --ignore "{column.name}"'
        collector.problems.append(f"{place}, column '{column.name}': {error}. {hint}")
        return True
    block.headers[role] = column
    collector.contents.headed.add(role.quantity)
    return True


def _is_something_else(header: Header, group: list[Column], collector: Collector) -> bool:
    """Beside a column of buses, "V0" is not the voltage of bus 0. Nor is "f0" anywhere the frequency."""
    if not header.element:
        return False
    if any(column.role in ROW_LABELS for column in group) or header.quantity.startswith("loss"):
        return True
    is_in_case = header.element in collector.vn_kv or header.element in collector.unit_bus
    return header.quantity in BY_SYSTEM and not is_in_case


def _same_quantity(one: Header, other: Header) -> bool:
    is_same_part = one.part == other.part or not (one.part and other.part)
    is_same_element = (one.element, one.phase) == (other.element, other.phase)
    if one.element and one.quantity not in BY_BUS and one.names_a_unit != other.names_a_unit:
        return False
    return one.quantity == other.quantity and is_same_element and is_same_part


def _join_parts(block: Block, collector: Collector) -> None:
    """Make one column of complex cells out of each pair of real and imaginary parts."""
    table = block.table
    parts = {header: block.headers.pop(header) for header in list(block.headers) if header.part}
    for header, real in parts.items():
        imaginary = parts.get(replace(header, part="imaginary"))
        if imaginary is None or replace(header, part="real") not in parts:
            fault = "a voltage needs both its real and its imaginary part, in one unit"
            collector.problems.append(f"{table.place}, column '{real.name}': {fault}")
        elif header.part == "real":
            joined = replace(real, key=f"{real.key}+{imaginary.key}")
            block.headers[replace(header, part="")] = joined
            for row in table.rows:
                _join_cells(table, row, real, imaginary, joined, collector)


def _join_cells(
    table: Table, row: TableRow, real: Column, imaginary: Column, joined: Column, collector: Collector
) -> None:
    if real.key not in row.cells and imaginary.key not in row.cells:
        return
    try:
        real_part = table.number(row.cells.get(real.key, ""))
        imaginary_part = table.number(row.cells.get(imaginary.key, ""))
        text = f"{real_part}{imaginary_part:+}j".replace("Infinity", "inf")
        if not is_complex(text):
            raise ValueError("these have more digits than any number has")
    except ValueError as error:
        collector.problems.append(
            f"{table.place}, row {row.number}, columns '{real.name}' and '{imaginary.name}': {error}"
        )
        return
    row.cells[joined.key] = Exact(text)
