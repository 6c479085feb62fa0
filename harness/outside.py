"""Judges a result that was computed elsewhere, which may be partial and rounded."""

import math
import os
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from decimal import Decimal
from pathlib import Path
from typing import Any

from ..cases.errors import InputError
from ..cases.model import Case
from ..cases.point import OperatingPoint
from ..cases.readers.case_file import CaseLike, load_case
from ..cases.readers.files import read_json
from ..cases.readers.result_table import Printed, read_result_table
from ..references.tables import last_digit, load_table
from .compare import align, values
from .diagnosis import diagnosed
from .judge import Judgement, Leeway, judge
from .published import extra_claims
from .rows import DEFAULT, UNITS, Tolerances
from .witness import witness

# Unless rounding is asked for, digits widen a tolerance no further than this: "1.0" at every bus is no answer.
COARSEST = Tolerances(vm_pu=1e-3, va_degree=0.1, f_pu=2e-3, p=1e-2, q=1e-2, loss=1e-2)
UNROUNDED_DIGITS = 10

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
    """Judge an operating point, its JSON form, or a JSON, CSV or xlsx file, and diagnose it if it fails.

    ``rounded`` lets tolerances follow the printed digits; by default they do in a table, within ``COARSEST``,
    and not in JSON. A quantity that is absent is not checked; an absent bus or unit fails unless ``partial``.
    """
    case, notes, unread = load_case(case), [], []
    point, printed, is_table = _read(result, case, notes, unread)
    limits = tolerances.limits(case)

    def leeway(rounded: bool | None) -> Leeway:
        digits = _rounding(case, printed, None if rounded else COARSEST) if rounded is not False else {}
        return Leeway(quantities=True, rows=partial, rounding={k: x for k, x in digits.items() if x > limits[k[0]]})

    allowed, against = leeway(rounded if is_table else bool(rounded)), witness(case, tolerances)
    claims = [claim for table in tables for claim in extra_claims([case], load_table(table))]
    unread += [
        f"{x.label}, which is of the other voltage model" for x in claims if x.case.fingerprint != case.fingerprint
    ]
    claims = [claim for claim in claims if claim.case.fingerprint == case.fingerprint]
    outcome = judge(case, point, tolerances, against=against, claims=claims, leeway=allowed)
    if outcome.verdict == "fail" and not rounded and _is_only_rounded(case, point, tolerances, leeway(True)):
        hint = "It is right to its printed digits, which are coarser than the tolerances; --rounded accepts that."
        outcome = replace(outcome, advice=[hint])
    else:
        outcome = diagnosed(outcome, case, against, allowed.limits(limits))
    if any(row.note == "missing from the result" for row in outcome.offending):
        notes.append("If buses or units are left out on purpose, --partial checks the rest.")
    if allowed.rounding:
        notes.append("Tolerances follow the printed digits: " + _widened(allowed) + ".")
    return replace(outcome, not_checked=[*outcome.not_checked, *dict.fromkeys(unread)], notes=notes)


def _is_only_rounded(case: Case, point: OperatingPoint, tolerances: Tolerances, leeway: Leeway) -> bool:
    is_meaningful = all(digit <= 0.011 for (quantity, _), digit in leeway.rounding.items() if quantity == "vm_pu")
    return is_meaningful and bool(leeway.rounding) and bool(judge(case, point, tolerances, leeway=leeway))


def _widened(leeway: Leeway) -> str:
    largest = leeway.limits(dict.fromkeys(UNITS, 0.0))
    return ", ".join(f"{name} {largest[name]:.2g}" for name in dict.fromkeys(name for name, _ in leeway.rounding))


def _read(result: ResultLike, case: Case, notes: list[str], unread: list[str]) -> tuple[OperatingPoint, Any, bool]:
    """The point, its JSON form with each number as printed, and whether it came from a table."""
    if isinstance(result, str | os.PathLike) and Path(result).suffix.lower() != ".json":
        printed = read_result_table(Path(result), case, notes, unread)
        return OperatingPoint.from_dict(_each_number(printed, lambda _, x: x.value), result), printed, True
    if isinstance(result, str | os.PathLike):
        point = OperatingPoint.from_dict(read_json(Path(result)), result)
        if point.converged and not values(case, align(case, point).point):
            raise InputError(f"{result}: it holds no results; give any of f_hz, bus and dg")
    else:
        point = result if isinstance(result, OperatingPoint) else OperatingPoint.from_dict(result)
    return point, _each_number(point.to_dict(), lambda _, x: Printed(Decimal("nan" if x is None else repr(x)))), False


def _each_number(data: Mapping[str, Any], change: Callable[[str, Any], Any]) -> dict[str, Any]:
    return {
        key: change(key, value)
        if key in UNITS
        else [_each_number(row, change) for row in value]
        if key in ("bus", "dg") and isinstance(value, list)
        else value
        for key, value in data.items()
    }


def _rounding(case: Case, printed: Mapping[str, Any], coarsest: Tolerances | None) -> dict[tuple[str, str], float]:
    """One unit of each number's last digit.

    Spreadsheets drop trailing zeros, so a number is taken to have as many decimals as the finest in its column,
    unless it shows as many significant digits as any, which is how simulators print.
    """
    columns = defaultdict(list)
    _each_number(printed, lambda quantity, x: columns[quantity].append(x.digits) if x.digits.is_finite() else None)
    finest = {quantity: min(map(last_digit, column)) for quantity, column in columns.items()}
    longest = {quantity: max(map(_significant, column)) for quantity, column in columns.items()}
    if max(longest.values(), default=0) >= UNROUNDED_DIGITS and coarsest:
        return {}
    caps = coarsest.limits(case) if coarsest else dict.fromkeys(UNITS, math.inf)

    def digit(quantity: str, x: Printed) -> float:
        if not x.digits.is_finite():
            return 0.0
        is_whole = _significant(x.digits) == longest[quantity] >= 4
        return min((last_digit(x.digits) if is_whole else finest[quantity]) * abs(x.size), caps[quantity])

    found = values(case, align(case, OperatingPoint.from_dict(_each_number(printed, digit))).point)
    return {key: value for key, value in found.items() if key[0] in columns and math.isfinite(value)}


def _significant(number: Decimal) -> int:
    return len(number.as_tuple().digits)
