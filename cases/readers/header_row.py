"""Finds the header among the first rows of a table, and turns its cells into column keys."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from itertools import islice, zip_longest
from typing import NamedTuple

from .numerals import is_plain_number

HEADER_WITHIN = 50  # rows
NO_HEADER = f"no header with known column names in the first {HEADER_WITHIN} rows"
# As keys: what a row of units under a header holds, and what it puts under a column that has no unit.
_UNIT = re.compile(
    r"pu|per_unit|[km]?(w|var|va|v)(_(rms|peak|line|phase|l_?[ln]))?|ka|ohms?|mh|[nu]f|us|hz|deg(rees?)?|rad(ians?|_s)?"
    r"|percent|m?s|sec"
)
_NO_UNIT = ("", "no", "nr", "id", "number")

IsKnown = Callable[[str], bool]  # whether a column key is one that the caller reads


class GridRow(NamedTuple):
    number: int  # in the file, from 1
    cells: list[str]


class HeaderRow(NamedTuple):
    known_keys: int
    position: int  # among the rows


def column_key(header: str) -> str:
    """'From Bus' is from_bus, 'R (Ω)' is r_ohm. A minus sign becomes a word, since it changes the value."""
    text = unicodedata.normalize("NFKC", header)
    text = re.sub(r"(^|[(\[$])\s*[-−–]\s*(?=[^\W\d])", " minus ", text)
    text = text.replace("Ω", " ohm").replace("°", " degree").lower()
    text = text.replace("p.u", "pu").replace("%", " percent").replace("μ", "u")
    return re.sub(r"[\W_]+", "_", text).strip("_")


def count_numbers(cells: Sequence[str]) -> int:
    return sum(map(is_plain_number, cells))


def find_header(rows: Iterable[GridRow], is_known: IsKnown) -> HeaderRow:
    """The first of the rows that have the most known keys."""
    best = HeaderRow(known_keys=0, position=0)
    for position, row in enumerate(islice(rows, HEADER_WITHIN)):
        known_keys = _count_known(row.cells, is_known)
        if known_keys > best.known_keys:
            best = HeaderRow(known_keys, position)
    return best


def with_units_joined(rows: list[GridRow], is_known: IsKnown) -> list[GridRow]:
    """The rows, with a row of units made part of the header above it: "P" over "kW" becomes "P (kW)"."""
    for position in range(1, min(len(rows), HEADER_WITHIN)):
        names = rows[position - 1]
        units = rows[position].cells
        if not _is_row_of_units(units):
            continue
        pairs = list(zip_longest(names.cells, units, fillvalue=""))
        if any(_is_unit(unit) and not name for name, unit in pairs):
            continue
        joined = [_with_unit(name, unit, is_known) for name, unit in pairs]
        if _count_known([*joined, *names.cells], is_known):
            return [*rows[: position - 1], GridRow(names.number, joined), *rows[position + 1 :]]
    return rows


def _count_known(cells: list[str], is_known: IsKnown) -> int:
    return sum(map(is_known, set(map(column_key, cells))))


def _is_unit(cell: str) -> bool:
    return bool(_UNIT.fullmatch(column_key(cell)))


def _is_row_of_units(cells: list[str]) -> bool:
    if any(cells) and all(cell in ("", "-", "[-]", "(-)") for cell in cells):  # no column has a unit
        return True
    return any(map(_is_unit, cells)) and all(_is_unit(cell) or column_key(cell) in _NO_UNIT for cell in cells)


def _with_unit(name: str, unit: str, is_known: IsKnown) -> str:
    if not _is_unit(unit):
        return name
    unit_key = re.sub(r"^(ohm|degree)s$", r"\1", column_key(unit))
    ending = column_key(name).rpartition("_")[2]
    says_it_already = "_" in column_key(name) and ending in (unit_key, f"{unit_key}ree")  # deg, under va_degree
    if says_it_already and is_known(column_key(name)):
        return name
    if unit_key == "ohm":
        return f"{name} (ohm)"
    return f"{name} ({unit.strip('()[] ')})"
