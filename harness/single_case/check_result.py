"""Judges a result that was computed elsewhere, which may be partial and rounded."""

import math
import os
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from decimal import Decimal
from pathlib import Path
from typing import Any

from ...cases.errors import InputError, listing
from ...cases.model import Case
from ...cases.point import BY_BUS, BY_UNIT, OperatingPoint
from ...cases.readers.case_file import CaseLike, load_case
from ...cases.readers.files import read_json
from ...cases.readers.results.table import Printed, read_result_table
from ...references.tables import last_digit, load_table
from ..comparison.compare import align, values
from ..comparison.published import PublishedColumn, extra_columns
from ..comparison.rows import DEFAULT, UNITS, Tolerances
from ..diagnosis import diagnosed
from ..verdict.certified_reference import certified_reference
from ..verdict.judge import MISSING, Allowances, Judgement, judge

# Unless rounding is asked for, digits widen a tolerance no further than this: "1.0" at every bus is no answer.
COARSEST = Tolerances(vm_pu=1e-3, va_degree=0.1, f_pu=2e-3, p=1e-2, q=1e-2, loss=1e-2)
UNROUNDED_DIGITS = 10
KEYS = {*UNITS, "format", "status", "iterations", "residuals", "message", "bus", "dg", "id", "phase"}

ResultLike = OperatingPoint | Mapping[str, Any] | str | os.PathLike[str]


def check(
    case: CaseLike,
    result: ResultLike,
    *,
    tolerances: Tolerances = DEFAULT,
    rounded: bool | None = None,
    partial: bool = False,
    tables: Iterable[str | os.PathLike[str]] = (),
) -> Judgement:
    """Judge a result that was computed elsewhere, and diagnose it if it fails.

    Args:
        case: The microgrid, as anything that ``load_case`` takes.
        result: An operating point, its JSON form as a dict, or the path of a JSON, CSV or xlsx file.
        tolerances: The largest errors that pass.
        rounded: Whether tolerances widen to the printed digits. By default they do in a table, as far as
            ``COARSEST``, and not in JSON. True lifts those caps, and False turns the widening off.
        partial: Allow buses, units and cells to be left out. A whole quantity may always be absent.
        tables: Published tables to compare with too: built-in names or table files.

    Returns:
        The judgement, which is true for a pass alone. Its ``not_checked`` lists what the result does not give.

    Raises:
        InputError: The case or the result cannot be read for certain.
    """
    case = load_case(case)
    notes: list[str] = []
    unread: list[str] = []
    point, printed, is_table = _read(result, case, notes, unread)
    if not is_table:
        rounded = bool(rounded)
    allowances = _allowances(case, printed, tolerances, rounded, partial)
    against = certified_reference(case, tolerances)
    columns = _published_columns(case, tables, unread)
    outcome = judge(case, point, tolerances, against=against, published_columns=columns, allowances=allowances)

    flat = sorted(_flat(case, printed) & {row.quantity for row in outcome.offending})
    if flat:
        notes.append(f"{listing(flat)}: it has a flat start's value, as if it had never been worked out.")
    may_be_rounded = not outcome and not rounded and not flat
    if may_be_rounded and _is_only_rounded(
        case, point, tolerances, _allowances(case, printed, tolerances, True, partial)
    ):
        hint = "It is right to its printed digits, which are coarser than the tolerances; --rounded accepts that."
        outcome = replace(outcome, advice=[hint])
    else:
        outcome = diagnosed(outcome, case, against, allowances.limits(tolerances.limits(case)))
    if any(row.note == MISSING for row in outcome.offending):
        notes.append("If buses, units or cells are left out on purpose, --partial checks the rest.")
    if allowances.rounding:
        notes.append(f"Tolerances follow the printed digits: {_widened(allowances)}.")
    return replace(outcome, not_checked=[*outcome.not_checked, *dict.fromkeys(unread)], notes=notes)


def _allowances(
    case: Case, printed: Mapping[str, Any], tolerances: Tolerances, rounded: bool | None, partial: bool
) -> Allowances:
    if rounded is None:
        last_digits = _rounding(case, printed, COARSEST)
    elif rounded:
        last_digits = _rounding(case, printed, None)
    else:
        last_digits = {}
    limits = tolerances.limits(case)
    rounding = {}
    for (quantity, element), digit in last_digits.items():
        if digit > limits[quantity]:
            rounding[quantity, element] = digit
    return Allowances(quantities=True, rows=partial, blanks=_blanks(case, printed), rounding=rounding)


def _published_columns(
    case: Case, tables: Iterable[str | os.PathLike[str]], unread: list[str]
) -> list[PublishedColumn]:
    """The columns of the tables that are of this case. Those of its other voltage model go to ``unread``."""
    columns = []
    for table in tables:
        for column in extra_columns([case], load_table(table)):
            if column.case.fingerprint == case.fingerprint:
                columns.append(column)
            else:
                unread.append(f"{column.label}, which is of the other voltage model")
    return columns


def _is_only_rounded(case: Case, point: OperatingPoint, tolerances: Tolerances, allowances: Allowances) -> bool:
    is_meaningful = all(digit <= 0.011 for (quantity, _), digit in allowances.rounding.items() if quantity == "vm_pu")
    return is_meaningful and bool(allowances.rounding) and bool(judge(case, point, tolerances, allowances=allowances))


def _widened(allowances: Allowances) -> str:
    largest = allowances.limits(dict.fromkeys(UNITS, 0.0))
    return ", ".join(f"{name} {largest[name]:.2g}" for name in dict.fromkeys(name for name, _ in allowances.rounding))


def _read(result: ResultLike, case: Case, notes: list[str], unread: list[str]) -> tuple[OperatingPoint, Any, bool]:
    """The point, its JSON form with each number as printed, and whether it came from a table."""
    if isinstance(result, str | os.PathLike) and Path(result).suffix.lower() != ".json":
        printed = read_result_table(Path(result), case, notes, unread)
        return OperatingPoint.from_dict(_each_number(printed, lambda _, x: x.value), result), printed, True
    if isinstance(result, OperatingPoint):
        point = result
    else:
        data, place = (result, "result") if isinstance(result, Mapping) else (read_json(Path(result)), result)
        point = OperatingPoint.from_dict(data, place)
        unread += _unknown_keys(data)
        if point.converged and not values(case, align(case, point).point):
            raise InputError(f"{place}: it holds no results; give any of f_hz, bus and dg")
        for table, names in (("bus", BY_BUS), ("dg", BY_UNIT)):
            if point.converged and data.get(table) and not any(len(getattr(point, name)) for name in names):
                raise InputError(f"{place}: the rows of '{table}' give neither {' nor '.join(names)}")
    return point, _each_number(point.to_dict(), lambda _, x: Printed(Decimal("nan" if x is None else repr(x)))), False


def _unknown_keys(data: Mapping[str, Any]) -> list[str]:
    tables = (data.get("bus"), data.get("dg"))
    rows = [row for table in tables for row in (table if isinstance(table, list) else [table])]
    return [f"key '{key}'" for part in (data, *rows) if isinstance(part, Mapping) for key in part if key not in KEYS]


def _each_number(data: Mapping[str, Any], change: Callable[[str, Any], Any]) -> dict[str, Any]:
    changed = {key: change(key, value) for key, value in data.items() if key in UNITS}
    tables = {
        key: [_each_number(row, change) for row in rows]
        for key in ("bus", "dg")
        if isinstance(rows := data.get(key), list)
    }
    return {**data, **changed, **tables}


def _by_element(
    case: Case, printed: Mapping[str, Any], change: Callable[[str, Any], float]
) -> dict[tuple[str, str], float]:
    """Something about each printed number, by quantity and element. It is NaN where none is printed."""
    found = values(case, align(case, OperatingPoint.from_dict(_each_number(printed, change))).point)
    return {key: value for key, value in found.items() if key[0] != "unbalance_percent"}


def _blanks(case: Case, printed: Mapping[str, Any]) -> frozenset[tuple[str, str]]:
    """The empty cells. A column of nothing else, which is how pandas saves NaN, stands as one of the system."""
    cells = _by_element(case, printed, lambda *_: 0.0)
    empty = set(printed.get("headed", ())) - {quantity for quantity, _ in cells}
    return frozenset([*(key for key, value in cells.items() if math.isnan(value)), *((x, "system") for x in empty)])


def _columns(printed: Mapping[str, Any]) -> dict[str, list[Printed]]:
    columns = defaultdict(list)
    _each_number(printed, lambda quantity, x: columns[quantity].append(x) if x.digits.is_finite() else None)
    return columns


def _flat(case: Case, printed: Mapping[str, Any]) -> set[str]:
    """The quantities given only as 0, 1.0 or 50.0: what a program prints of a number that it never worked out."""
    start = {"vm_pu": 1.0, "f_hz": case.f_hz}

    def is_flat(quantity: str, x: Printed) -> bool:
        digit = last_digit(x.digits)
        return digit > 0.05 and abs(x.value - start.get(quantity, 0)) < digit * x.size / 2

    return {quantity for quantity, column in _columns(printed).items() if all(is_flat(quantity, x) for x in column)}


def _rounding(case: Case, printed: Mapping[str, Any], coarsest: Tolerances | None) -> dict[tuple[str, str], float]:
    """One unit of each number's last digit, by quantity and element."""
    columns = {quantity: [_as_meant(x.digits) for x in column] for quantity, column in _columns(printed).items()}
    if not coarsest:
        caps = dict.fromkeys(UNITS, math.inf)
    elif any(_significant(x) >= UNROUNDED_DIGITS for column in columns.values() for x in column):
        return {}
    else:
        caps = coarsest.limits(case) | dict.fromkeys(_flat(case, printed), 0.0)
    last = {quantity: _precision(column) for quantity, column in columns.items()}

    def digit(quantity: str, x: Printed) -> float:
        return min(last[quantity](x.digits) * abs(x.size), caps[quantity]) if x.digits.is_finite() else 0.0

    return {key: value for key, value in _by_element(case, printed, digit).items() if math.isfinite(value)}


def _precision(column: list[Decimal]) -> Callable[[Decimal], float]:
    """Spreadsheets drop trailing zeros, so a number's precision is read from its whole column: that has a fixed
    count of decimals or of significant digits, whichever more of its numbers show."""
    finest, longest = min(map(last_digit, column)), max(map(_significant, column))
    if sum(last_digit(x) == finest for x in column if x) >= sum(_significant(x) == longest for x in column if x):
        return lambda _: finest
    return lambda x: 10.0 ** (x.adjusted() - longest + 1) if x else finest


def _as_meant(number: Decimal) -> Decimal:
    """490.09999999999997 is 490.1, after a change of unit in floating point."""
    return Decimal(f"{float(number):.14g}") if _significant(number) > 15 else number


def _significant(number: Decimal) -> int:
    return len(number.as_tuple().digits)
