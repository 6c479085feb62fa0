"""Mistakes that run over a whole column or table. They are made from the model's own columns, not from a list."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

from ...cases.model import Case
from .columns import (
    ELEMENT_TABLES,
    OTHER_EXCHANGES,
    P_FOR_Q,
    R_FOR_X,
    Column,
    columns_of,
    effective,
    is_stated,
    left_out,
    mapped,
    siblings,
    times,
    with_cells,
    with_each_row,
    with_values,
)
from .mistake import WRONG_DATA, Kind, Mistake, with_factor

Names = tuple[str, ...]


def column_patterns(case: Case) -> list[Mistake]:
    """Every pattern over the columns of a case's tables, likeliest first."""
    patterns: list[Mistake] = []
    for table in ELEMENT_TABLES:
        if not getattr(case, table):
            continue
        stated = [column for column in columns_of(table) if is_stated(case, table, column)]
        groups = _groups(table, stated)
        patterns += _ignored(table, groups, stated)
        patterns += _first_row(case, table, groups, stated)
        patterns += _shifted_values(case, table, groups)
        patterns += _scaled(table, groups)
        patterns += _siblings(case, table, stated)
        patterns += _one_value(case, table, stated)
        if hasattr(getattr(case, table)[0], "bus"):
            patterns += _shifted_buses(case, table)
            patterns += _overwritten(case, table)
    return patterns


def _groups(table: str, stated: list[Column]) -> list[Names]:
    """The sets of columns that go wrong together: each alone, each with its sibling, and all of them."""
    names = tuple(column.name for column in stated if column.is_numeric)
    groups: list[Names] = [(name,) for name in names]
    for exchange in (P_FOR_Q, R_FOR_X):
        groups += [pair for pair in siblings(table, exchange) if set(pair) <= set(names)]
    if names:
        groups.append(names)
    return list(dict.fromkeys(groups))


def _label(table: str, names: Names) -> str:
    return f"{', '.join(names)} of table {table}"


def _pattern(advice: str, change: Any) -> Mistake:
    return Mistake(WRONG_DATA, advice, change, Kind.COLUMN)


def _taken_from(case: Case, table: str, names: Names, source: dict[Any, Any]) -> Case:
    """The case with some cells of each row taken from another row, which ``source`` gives by the row's id."""

    def taken(row: Any) -> Any:
        other = source.get(row.id, row)
        if other is None:
            return None
        return with_cells(row, {name: getattr(other, name) for name in names})

    return with_each_row(case, table, taken)


def _first_row(case: Case, table: str, groups: list[Names], stated: list[Column]) -> Iterator[Mistake]:
    rows = getattr(case, table)
    words = [(column.name,) for column in stated if column.holds == "word"]
    from_first = {row.id: rows[0] for row in rows}
    from_last = {row.id: rows[-1] for row in rows}
    for names in groups + words:
        advice = f"Every row takes {_label(table, names)} from the first row. Index by the row."
        # If the first row has the defaults, it is likelier that the columns are never read.
        has_defaults = all(_is_default(rows[0], column) for column in stated if column.name in names)
        change = partial(_taken_from, table=table, names=names, source=from_first)
        yield Mistake("first-row-for-all", advice, change, Kind.UNUSED_COLUMN if has_defaults else Kind.KNOWN)
        advice = f"Every row takes {_label(table, names)} from the last row. Index by the row."
        yield _pattern(advice, partial(_taken_from, table=table, names=names, source=from_last))
    for column in columns_of(table):
        if column.holds == "bus" and column in stated:
            advice = f"Every row takes {_label(table, (column.name,))} from the first row. Index by the row."
            change = partial(_taken_from, table=table, names=(column.name,), source=from_first)
            yield Mistake("first-row-for-all", advice, change, needs_whole_case=True)


def _is_default(row: Any, column: Column) -> bool:
    """An empty cell in a column of words acts as its first word."""
    value = getattr(row, column.name)
    return value == column.default or (column.default is None and (value,) == column.words[:1])


def _shifted_values(case: Case, table: str, groups: list[Names]) -> Iterator[Mistake]:
    """Each row has its neighbour's values. The row at the end wraps round, keeps its own, or is left out."""
    rows = getattr(case, table)
    ids = [row.id for row in rows]
    sources = []
    for wrapped, own in ((rows[0], rows[-1]), (rows[-1], rows[0])):
        for end in (wrapped, own) if table == "dg" else (wrapped, own, None):
            if wrapped is rows[0]:
                sources.append(("next", dict(zip(ids, (*rows[1:], end), strict=True))))
            else:
                sources.append(("previous", dict(zip(ids, (end, *rows[:-1]), strict=True))))
    in_reverse = dict(zip(ids, reversed(rows), strict=True))
    for names in groups if len(rows) > 1 else ():
        for side, source in sources:
            advice = (
                f"Each row takes {_label(table, names)} from the {side} row. Check for an index that is off by one."
            )
            yield Mistake("shifted-numbering", advice, partial(_taken_from, table=table, names=names, source=source))
        advice = f"The values of {_label(table, names)} are in reverse order."
        yield _pattern(advice, partial(_taken_from, table=table, names=names, source=in_reverse))


def _shifted_buses(case: Case, table: str) -> Iterator[Mistake]:
    """Each row is at the bus beside its own. One that falls off the end wraps round, stays, or is left out."""
    buses = list(case.vn_kv)
    for order, side in ((buses, "after"), (buses[::-1], "before")):
        for end in (order[0], order[-1]) if table == "dg" else (order[0], order[-1], None):
            moved_to = dict(zip(order, (*order[1:], end), strict=True))

            def moved(row: Any, moved_to: dict[Any, Any] = moved_to) -> Any:
                bus = moved_to[row.bus]
                return None if bus is None else with_cells(row, {"bus": bus})

            advice = f"Each {table} acts at the bus {side} its own. Check for an index that is off by one."
            change = partial(with_each_row, table=table, change=moved)
            yield Mistake("shifted-numbering", advice, change, needs_whole_case=True)


def _overwritten(case: Case, table: str) -> Iterator[Mistake]:
    rows = getattr(case, table)
    for kept, order in (("last", rows), ("first", rows[::-1])):
        survivor = {row.bus: row for row in order}
        lost = {row.id: None for row in rows if survivor[row.bus] is not row}
        if lost and table != "dg":
            advice = f"Of the rows of table {table} at one bus, only the {kept} counts. Add them up (+=)."
            yield _pattern(advice, partial(_taken_from, table=table, names=(), source=lost))


def _ignored(table: str, groups: list[Names], stated: list[Column]) -> Iterator[Mistake]:
    if table not in ("line", "dg"):
        yield _pattern(f"Table {table} is left out.", partial(with_each_row, table=table, change=lambda _: None))
    default = {column.name: column.default for column in stated}
    for names in groups:
        cells = {name: default[name] for name in names}
        yield _pattern(f"The solver ignores {_label(table, names)}.", partial(with_values, table=table, cells=cells))
    for column in columns_of(table):
        for word in column.words if column in stated or column.name == "law" else ():
            advice = f"Every row of table {table} is treated as if its {column.name} were {word or 'empty'}."
            yield _pattern(advice, partial(with_values, table=table, cells={column.name: word}))
            advice = f"The rows of table {table} whose {column.name} is {word or 'empty'} are left out."
            change = partial(_left_out_if, name=column.name, word=word)
            yield _pattern(advice, partial(with_each_row, table=table, change=change))


def _left_out_if(row: Any, name: str, word: str | None) -> Any:
    return left_out(row) if getattr(row, name) == word else row


def _scaled(table: str, groups: list[Names]) -> Iterator[Mistake]:
    for names in groups:
        label = _label(table, names)
        yield _pattern(f"The sign of {label} is flipped.", partial(times, table=table, names=names, k=-1.0))
        without_signs = partial(with_each_row, table=table, change=partial(_without_signs, names=names))
        yield _pattern(f"The sign of {label} is lost.", without_signs)
        advice = f"In every row, {label} acts as {{k}} times its value."
        yield with_factor(WRONG_DATA, advice, partial(_times, table, names), Kind.COLUMN)


def _times(table: str, names: Names, case: Case, k: float) -> Case:
    return times(case, table, names, k)


def _without_signs(row: Any, names: Names) -> Any:
    return with_cells(row, {name: mapped(getattr(row, name), abs) for name in names})


def _siblings(case: Case, table: str, stated: list[Column]) -> Iterator[Mistake]:
    def copying(source_of: dict[str, str]) -> partial[Case]:
        def copied(row: Any) -> Any:
            return with_cells(row, {name: effective(case, row, source) for name, source in source_of.items()})

        return partial(with_each_row, table=table, change=copied)

    stated_names = {column.name for column in stated}
    for exchange in (P_FOR_Q, R_FOR_X, *OTHER_EXCHANGES):
        pairs = [pair for pair in siblings(table, exchange) if stated_names & set(pair)]
        selections = [[pair] for pair in pairs]
        if len(pairs) > 1:
            selections.append(pairs)
        for selection in selections:
            forwards = dict(selection)
            backwards = {second: first for first, second in selection}
            for source_of in (forwards, backwards):
                uses = ", ".join(f"{source} in place of {name}" for name, source in source_of.items())
                yield _pattern(f"In table {table}, the solver uses {uses}.", copying(source_of))
            swaps = ", ".join(f"{first} and {second}" for first, second in selection)
            yield _pattern(f"In table {table}, {swaps} have changed places.", copying(forwards | backwards))


def _one_value(case: Case, table: str, stated: list[Column]) -> Iterator[Mistake]:
    """Every row has one and the same value, such as an exponent of 2 for all loads."""
    first = getattr(case, table)[0]
    numbers = {column.name: column for column in columns_of(table) if column.holds == "number" and not column.is_limit}
    groups: list[Names] = [(name,) for name in numbers]
    if table == "load":
        groups.append(("alpha", "beta"))
    for names in groups:
        start = effective(case, first, names[0])
        if start is None or not math.isfinite(start):
            continue
        advice = f"In every row, {_label(table, names)} acts as {{k}}."
        kind = Kind.COLUMN if numbers[names[0]] in stated else Kind.UNUSED_COLUMN
        yield Mistake(WRONG_DATA, advice, partial(_all_equal, table, names), kind, start=(start,))


def _all_equal(table: str, names: Names, case: Case, value: float) -> Case:
    return with_values(case, table, dict.fromkeys(names, value))
