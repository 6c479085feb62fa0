"""Mistakes in one row: a wrong number, word or bus. They are made from the model's own columns, not from a list."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import combinations_with_replacement
from typing import Any

from ...cases.errors import listing
from ...cases.model import Case, Dg, Id
from ...cases.point import OperatingPoint
from .columns import (
    P_FOR_Q,
    R_FOR_X,
    ChangedNumber,
    Column,
    columns_of,
    effective,
    left_out,
    row_times,
    siblings,
    with_cells,
    with_each_row,
)
from .finding import Fit
from .mistake import WRONG_DATA, Kind, Mistake, with_factor

# An exponent or a frequency coefficient that fits one equation can be in the thousands. Real ones are below this.
LARGEST_COEFFICIENT = 20
LARGEST_FACTOR = 2e6  # W for MW is the worst slip of units; a larger impedance is only a way to leave a row out
COEFFICIENTS = ("alpha", "beta", "kpf", "kqf")


def wrong_numbers(case: Case, table: str, row: Any, point: OperatingPoint, is_thorough: bool = True) -> list[Mistake]:
    """Each single number of a row, to be fitted; and its impedance or its power as a whole.

    Args:
        case: The case, of which ``row`` is a row.
        table: The name of the row's table.
        row: The row under suspicion.
        point: The result. A limit that is wrong can only be seen where it holds an output, so that is its value.
        is_thorough: Whether to try the cells of a matrix, and numbers that are 0. Few digits cannot tell those apart.
    """
    found: list[Mistake] = []
    for column in columns_of(table):
        given = effective(case, row, column.name)
        if column.is_limit:
            found += _limit(case, row, column, point)
        elif given is None:
            continue
        elif column.holds == "matrix":
            found.append(_row_factor(table, row, (column.name,)))
            if is_thorough:
                found += _matrix_cells(table, row, column.name)
        elif column.is_numeric and (is_thorough or getattr(row, column.name) or table in ("dg", "trafo")):
            found += _number(case, table, row, column, given)
    return found + list(_pairs(table, row))


def wrong_rows(table: str, row: Any, buses: Sequence[Id]) -> list[Mistake]:
    """The row left out, with another word in one cell, or connected to one of ``buses`` instead."""
    name = f"{table} {row.id}"
    found = [_in_row(table, row, f"It is as if {name} were left out.", left_out)]
    if table == "dg":
        found.append(_in_row(table, row, f"It is as if {name} had no droop law, and gave nothing.", _idle))
    for column in columns_of(table):
        given = getattr(row, column.name)
        if column.holds == "bus" and column.name != "sense_bus":
            others = buses
        else:
            others = column.words
        for other in others:
            if other != given:
                advice = f"It is as if {name} had {column.name} = {other}; the case has {given}."
                found.append(_in_row(table, row, advice, partial(with_cells, cells={column.name: other})))
    return found


def _idle(unit: Dg) -> Dg:
    no_limits = {"min_p_mw": -math.inf, "max_p_mw": math.inf, "min_q_mvar": -math.inf, "max_q_mvar": math.inf}
    return with_cells(unit, {"mp_pu": math.inf, "nq_pu": math.inf, "p0_mw": 0.0, "q0_mvar": 0.0} | no_limits)


def left_out_together(table: str, rows: Sequence[Any]) -> Mistake:
    """Several devices at one bus left out. None of them would mend its balance alone."""
    ids = [row.id for row in rows]
    advice = f"It is as if {table} {listing(ids)}, all at one bus, were left out."
    change = partial(with_each_row, table=table, change=lambda row: None if row.id in ids else row)
    return Mistake(WRONG_DATA, advice, change, Kind.ONE_ROW)


def could_be(fit: Fit) -> bool:
    """Whether a fit in one row changes something, and leaves only numbers that a case could hold."""
    if fit.mistake.kind != Kind.ONE_ROW:
        return True
    if fit.mistake.advice and not fit.fitted:
        return True
    return bool(fit.numbers) and all(map(_is_plausible, fit.numbers))


def _is_plausible(number: ChangedNumber) -> bool:
    """Whether a case could hold the implied number. A flipped sign or a zero is allowed anywhere."""
    column = number.of_column
    if math.isclose(number.implied, -number.given, rel_tol=1e-4) or abs(number.implied) < 1e-6 * abs(number.given):
        return True
    if math.isfinite(number.implied) and abs(number.implied) > LARGEST_FACTOR * abs(number.given) > 0:
        return False
    if column.holds == "whole number" and abs(number.implied - round(number.implied)) > 1e-3:
        return False
    if column.name in COEFFICIENTS and abs(number.implied) > LARGEST_COEFFICIENT:
        return False
    return column.low <= number.implied <= column.high


def _changing(table: str, row: Any, change: Callable[..., Any]) -> Callable[..., Case]:
    """From a change of one row to the change of the case."""

    def changed(case: Case, *fitted: float) -> Case:
        return with_each_row(case, table, lambda other: change(other, *fitted) if other.id == row.id else other)

    return changed


def _in_row(table: str, row: Any, advice: str, change: Callable[..., Any], start: tuple[float, ...] = ()) -> Mistake:
    return Mistake(WRONG_DATA, advice, _changing(table, row, change), Kind.ONE_ROW, start)


def _with_numbers(names: tuple[str, ...], row: Any, *numbers: float) -> Any:
    return with_cells(row, dict(zip(names, numbers, strict=True)))


def _number(case: Case, table: str, row: Any, column: Column, given: float) -> Iterator[Mistake]:
    change = partial(_with_numbers, (column.name,))
    is_gain = column.name in ("mp_pu", "nq_pu")
    if is_gain and given in (0, math.inf):
        # The law is singular there, so the fit starts from a droop of 1 % over the whole load.
        yield _in_row(table, row, "", change, (0.01 * case.base_mva / case.total_load_mva,))
    elif math.isfinite(given):
        yield _in_row(table, row, "", change, (given,))
    for gain in (0.0, math.inf) if is_gain else ():
        yield _in_row(table, row, "", partial(with_cells, cells={column.name: gain}))


def _limit(case: Case, row: Any, column: Column, point: OperatingPoint) -> Iterator[Mistake]:
    quantity = column.name.partition("_")[2]
    outputs = getattr(point, quantity, ())
    for unit, output in zip(case.dg, outputs, strict=False):
        if unit is row and math.isfinite(output):
            yield _in_row("dg", row, "", partial(_with_numbers, (column.name,)), (float(output),))


def _matrix_cells(table: str, row: Any, name: str) -> Iterator[Mistake]:
    matrix = getattr(row, name)
    for i, j in combinations_with_replacement(range(len(matrix)), 2):
        yield _in_row(table, row, "", partial(_with_matrix_cell, name, i, j), (matrix[i][j],))


def _with_matrix_cell(name: str, i: int, j: int, row: Any, value: float) -> Any:
    matrix = [list(cells) for cells in getattr(row, name)]
    matrix[i][j] = value
    matrix[j][i] = value
    return with_cells(row, {name: tuple(map(tuple, matrix))})


def _row_factor(table: str, row: Any, names: tuple[str, ...]) -> Mistake:
    advice = f"It is as if {table} {row.id} had {{k}} times its {', '.join(names)}."
    change = _changing(table, row, lambda row, k: row_times(row, names, k))
    return with_factor(WRONG_DATA, advice, change, Kind.ONE_ROW)


def _pairs(table: str, row: Any) -> Iterator[Mistake]:
    """R and X, or P and Q, both wrong: by one factor, as a wrong length makes them, or each in its own way."""
    pairs = siblings(table, R_FOR_X) + [pair for pair in siblings(table, P_FOR_Q) if pair[0] == "p_mw"]
    used = [pair for pair in pairs if all(getattr(row, name) for name in pair)]
    for pair in used:
        yield _row_factor(table, row, pair)
        given = tuple(getattr(row, name) for name in pair)
        if pair[0] != "p_mw" and not isinstance(given[0], tuple):
            yield _in_row(table, row, "", partial(_with_numbers, pair), given)
    if len(used) > 1:
        yield _row_factor(table, row, sum(used, ()))
