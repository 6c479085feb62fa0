"""Finds the tables in a grid, however a paper lays them out: transposed, one under another, or side by side."""

import re
from dataclasses import dataclass, replace
from itertools import pairwise, zip_longest

from ..grid import Grid
from ..header_row import HEADER_WITHIN, GridRow, column_key, count_numbers, find_header, with_units_joined
from ..workbook import Covered
from .headers import Header
from .naming import Label, Naming, own_role

ROW_LABELS = (Label.BUS, Label.DG, Label.ID)
_TIME_LABELS = (Label.TIME, Label.MILLISECONDS, Label.ITERATION)
_RULE = re.compile(r"[-=_+*: ]{3,}")  # a line drawn across a table


@dataclass(frozen=True)
class Section:
    """A header, and the rows down to the next one."""

    grid: Grid
    header: GridRow
    below: list[GridRow]
    above: list[GridRow]  # titles, and results such as the frequency


def is_known_by(naming: Naming, key: str) -> bool:
    """Whether a column key is one that is read, or one that the user has named."""
    if own_role(key) is not None and key:
        return True
    return any(_is_or_starts(key, column_key(name)) for name in naming.mapping.values() if not name.isdecimal())


def _is_or_starts(key: str, given: str) -> bool:
    return bool(given) and (key == given or (key.startswith(given) and not key[len(given)].isalpha()))


def sections(grid: Grid, naming: Naming) -> list[Section]:
    """The tables of a grid, from the top down. There are none if it has no header."""

    def is_known(key: str) -> bool:
        return is_known_by(naming, key)

    rows = [row for row in grid.rows if not _is_rule(row)]
    if _is_transposed(rows[:HEADER_WITHIN], naming):
        grid = replace(grid, place=f"{grid.place} (read with its rows as columns)", is_spaced=False)
        rows = _transposed(rows)
    found = []
    unheaded: list[GridRow] = []  # before the first header that is found
    for part in _parted_at_headers(rows):
        part = with_units_joined(_with_spans_joined(part), is_known)
        header = find_header(part, is_known)
        if header.known_keys:
            position = header.position
            found.append(Section(grid, part[position], below=part[position + 1 :], above=unheaded + part[:position]))
            unheaded = []
        elif found:
            found[-1].below.extend(part)
        else:
            unheaded += part
    return found


def _is_rule(row: GridRow) -> bool:
    return row.cells[0][:1] in "-=_+*:" and all(_RULE.fullmatch(cell) for cell in row.cells if cell)


def _first_cell(row: GridRow) -> str:
    return next(filter(None, row.cells), "")


def _is_transposed(rows: list[GridRow], naming: Naming) -> bool:
    """Whether the names run down the first column, with no row of names across."""
    is_headed = False
    for row in rows:
        first, *rest = [cell for cell in row.cells if cell]
        if not rest:
            continue
        keys = map(column_key, rest[:HEADER_WITHIN])
        if count_numbers([first]) or any(isinstance(own_role(key), Header) or key == "value" for key in keys):
            return False
        role = naming.mapped_role(first) or own_role(column_key(first))
        if role in (*ROW_LABELS, *_TIME_LABELS):
            is_headed = (
                is_headed or count_numbers(rest) > 0 or rest[0] in naming.buses | naming.units or _is_id(rest[0])
            )
        elif isinstance(role, Header) and row is rows[0]:
            is_headed = count_numbers(rest) == len(rest)
    return is_headed


def _is_id(cell: str) -> bool:
    return bool(re.fullmatch(r"(bus|node|dg|unit|[bng])[ _#-]*\d+", cell, re.I))


def _transposed(rows: list[GridRow]) -> list[GridRow]:
    columns = zip_longest(*(row.cells for row in rows), fillvalue="")
    return [GridRow(number, list(cells)) for number, cells in enumerate(columns, 1) if any(cells)]


def _parted_at_headers(rows: list[GridRow]) -> list[list[GridRow]]:
    """A new table starts at a row of names, with a label among them, that follows a row of numbers."""
    parts: list[list[GridRow]] = [[]]
    has_header = False
    has_numbers = False
    for row in rows:
        if _first_cell(row)[:1].isdigit() or count_numbers(row.cells):
            has_numbers = has_header
        elif _is_header(row):
            if has_numbers:
                parts.append([])
            has_header = True
            has_numbers = False
        parts[-1].append(row)
    return parts


def _is_header(row: GridRow) -> bool:
    roles = [own_role(column_key(cell)) for cell in row.cells if cell]
    is_labelled = any(role in (*ROW_LABELS, *_TIME_LABELS, Label.QUANTITY) for role in roles)
    return is_labelled and len(roles) > 1


def _with_spans_joined(rows: list[GridRow]) -> list[GridRow]:
    """A header of two rows, whose upper cells span several lower ones, as one: "Voltage" over "Mag. (pu)"."""
    for position, (upper, lower) in enumerate(pairwise(rows[:HEADER_WITHIN])):
        if count_numbers(lower.cells) or count_numbers(upper.cells):
            break
        if not any(isinstance(cell, Covered) for cell in upper.cells) or sum(map(bool, upper.cells)) < 2:
            continue
        names = []
        group = ""
        for top, bottom in zip_longest(upper.cells, lower.cells, fillvalue=""):
            if not isinstance(top, Covered):
                group = top
            names.append(_joined(group, bottom))
        return [*rows[:position], GridRow(lower.number, names), *rows[position + 2 :]]
    return rows


def _joined(group: str, name: str) -> str:
    """The group is kept only if the two make sense together: the name of a method adds nothing to "V (pu)"."""
    if not name or name == group:
        return group
    both = f"{group} {name}"
    if own_role(column_key(both)) is None and own_role(column_key(name)) is not None and not _changes_meaning(group):
        return name
    return both.strip()


def _changes_meaning(group: str) -> bool:
    return bool(re.search(r"load|demand|flow|error|diff|set|ref|init", group, re.I))
