"""Ordinary bugs of a solver, generated from the model's own tables.

A solver with a bug in its data handling solves another case than the one that it was given. So a mutant is a
function from a case to that other case, and its wrong answer is ``newton``'s answer to that.

    for mutant in mutants(case.phases):
        point = wrong_answer(mutant, case)  # None if this case does not show the bug, or then has no solution
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from droopcheck.cases.model import TABLES, Case, Dg
from droopcheck.cases.topology import closed_branches, groups
from droopcheck.solvers.methods.newton import newton

from .columns import bearing_columns, siblings

LIMITS = {"min_p_mw": -math.inf, "max_p_mw": math.inf, "min_q_mvar": -math.inf, "max_q_mvar": math.inf}
MOST_ITERATIONS = 12  # a mutated case that takes more has been wrecked, and more would only cost time
OTHER_SIDE = {"hv": "lv", "lv": "hv", "from": "to", "to": "from"}
# Bugs that change no equation, so that no case can show them
HARMLESS = {
    "trafo.tap_changer_type: 'Symmetrical' is ignored": "the model treats it as 'Ratio', as pandapower does",
    "trafo.tap_side: 'hv' is ignored": "with no side given, the tap is on the high side",
    "trafo.vector_group: 'YNyn' is ignored": "that is what a solver with no vector groups solves",
    "trafo.i0_percent: its sign is flipped": "only its square is used",
}


@dataclass(frozen=True)
class Mutant:
    """One bug. ``apply`` gives the case that a solver with that bug really solves.

    ``kind`` is ignored, sign-lost, sign-flipped, first-row, sibling, order-lost, overwritten, dropped or limit.
    ``column`` is empty for a bug that concerns whole rows, and ``table`` is "case" for a setting of the case.
    """

    kind: str
    table: str
    column: str
    description: str
    apply: Callable[[Case], Case]

    @property
    def name(self):
        place = f"{self.table}.{self.column}" if self.column else self.table
        return f"{place}: {self.description}"

    def __repr__(self):
        return f"<{self.name}>"


def mutants(phases):
    """Every bug for balanced cases (``phases`` = 1) or for three-phase ones (3)."""
    found = list(_setting_mutants(phases))
    for table in TABLES:
        columns = bearing_columns(table, phases)
        for column in columns:
            found += _column_mutants(column, columns)
        if columns and table != "bus":
            found += _row_mutants(table, columns)
    found += _limit_mutants(phases)
    return [mutant for mutant in found if mutant.name not in HARMLESS]


def wrong_answer(mutant, case):
    """What a solver with this bug reports. None if the bug leaves this case as it is, or leaves it no solution."""
    mutated = mutant.apply(case)
    if mutated == case or is_torn(case, mutated):
        return None
    try:
        point = newton(mutated, max_iterations=MOST_ITERATIONS)
    except (ArithmeticError, AssertionError, LookupError, ValueError):  # the mutated case makes no sense
        return None
    if not point.converged:
        return None
    return replace(point, dg_bus=tuple(unit.bus for unit in case.dg))


def is_torn(case, mutated):
    """Whether the bug cuts a bus off, or changes which phases a bus has. No right answer can come of that."""
    islands = groups(mutated.vn_kv, closed_branches(mutated))
    return max(islands.values()) > 0 or mutated.terminals != case.terminals


# Bugs in one column


def _column_mutants(column, columns):
    def mutant(kind, description, value_for):
        return Mutant(kind, column.table, column.name, description, partial(_with_values, column, value_for))

    yield mutant("first-row", "is taken from the first row", partial(_from_first_row, column))
    if column.choices and not column.is_phases:
        for choice in column.choices:
            if choice != column.default:
                yield mutant("ignored", f"{choice!r} is ignored", partial(_without_choice, column, choice))
    elif column.has_default or column.is_number:
        yield mutant("ignored", "is ignored", partial(_stand_in, column))
    if column.may_be_negative:
        yield mutant("sign-lost", "its sign is lost", partial(_mapped, column, abs))
    if column.is_number and not column.is_positive:
        yield mutant("sign-flipped", "its sign is flipped", partial(_mapped, column, _negated))
    for sibling in siblings(column, columns):
        yield mutant("sibling", f"is taken from {sibling.name}", partial(_from_sibling, column, sibling))
    if OTHER_SIDE.keys() & set(column.choices):
        yield mutant("sibling", "one side is taken for the other", partial(_other_side, column))
    if column.name == "phases" and column.table == "line":
        yield mutant("order-lost", "is taken in alphabetical order", _sorted_phases)


def _with_values(column, value_for, case):
    rows = []
    for row in getattr(case, column.table):
        value = value_for(case, row)
        rows.append(row if value == getattr(row, column.name) else replace(row, **{column.name: value}))
    return replace(case, **{column.table: tuple(rows)})


def _from_first_row(column, case, row):
    return getattr(getattr(case, column.table)[0], column.name)


def _from_sibling(column, sibling, case, row):
    """Where the sibling is not given, there is nothing to take."""
    value = getattr(row, sibling.name)
    if value is None:
        return getattr(row, column.name)
    return value


def _without_choice(column, choice, case, row):
    value = getattr(row, column.name)
    if value != choice:
        return value
    return _stand_in(column, case, row)


def _stand_in(column, case, row):
    """What a solver that never reads this column uses in its place."""
    if column.name == "vector_group":
        return "YNyn"  # each phase as in a balanced case
    if column.has_default:
        return column.default
    if column.name == "vn_hv_kv":
        return case.vn_kv[row.hv_bus]
    if column.name == "vn_lv_kv":
        return case.vn_kv[row.lv_bus]
    if column.name == "sn_mva":
        return case.base_mva
    if column.name == "vn_kv":
        return 12.66  # that of the feeders that most solvers are written for
    if column.name in ("mp_pu", "nq_pu"):
        return 0.04  # a usual droop
    if column.name == "vk_percent":
        return row.vkr_percent
    return 0.0


def _mapped(column, function, case, row):
    """The function of a number, or of each number of a matrix. A limit that is not given stays so."""
    value = getattr(row, column.name)
    if isinstance(value, tuple):
        return tuple(tuple(map(function, cells)) for cells in value)
    if value is None or math.isinf(value):
        return value
    return function(value)


def _negated(value):
    return -value


def _other_side(column, case, row):
    return OTHER_SIDE.get(getattr(row, column.name))


def _sorted_phases(case, row):
    return "".join(sorted(row.phases))


# Bugs in the settings of the case


def _setting_mutants(phases):
    def mutant(column, description, apply):
        return Mutant("ignored", "case", column, description, apply)

    yield mutant("f_hz", "is taken as 50", partial(replace, f_hz=50.0))
    yield mutant("f_hz", "is taken as 60", partial(replace, f_hz=60.0))
    yield mutant("base_mva", "is taken as 1", partial(replace, base_mva=1.0))
    if phases == 1:
        yield mutant("q_droop_voltage", "is ignored", partial(replace, q_droop_voltage="local"))
        yield mutant("reference_bus", "is taken as the first bus", _first_bus_as_reference)
        yield mutant("reference_bus", "is taken as the first unit's", _first_unit_as_reference)


def _first_bus_as_reference(case):
    return replace(case, reference_bus=case.bus[0].id)


def _first_unit_as_reference(case):
    return replace(case, reference_bus=case.dg[0].bus)


# Bugs that lose whole rows


def _row_mutants(table, columns):
    def mutant(kind, description, is_lost):
        return Mutant(kind, table, "", description, partial(_without_rows, table, is_lost))

    yield mutant("overwritten", "a later row in the same place overwrites it", partial(_is_overwritten, table))
    yield mutant("overwritten", "a row in the place of an earlier one is passed over", partial(_is_repeat, table))
    yield mutant("dropped", "the first row is dropped", partial(_is_at_position, table, 0))
    yield mutant("dropped", "the last row is dropped", partial(_is_at_position, table, -1))
    yield mutant("dropped", "rows at the reference bus are dropped", _is_at_reference_bus)
    if table == "dg":
        yield mutant("dropped", "rows at a load's bus are dropped", _is_at_a_load)
    else:
        yield mutant("dropped", "rows at a unit's bus are dropped", _is_at_a_unit)
    if table in ("line", "trafo"):
        yield mutant("dropped", "rows that lead towards the first bus are dropped", _leads_backwards)
    if table == "line" and any(column.name == "open_end" for column in columns):
        yield mutant("dropped", "a later spare, with an open end, overwrites it", partial(_has_spare, "later"))
        yield mutant("dropped", "it is passed over for an earlier spare", partial(_has_spare, "earlier"))
    if table in ("line", "load", "dg"):
        yield mutant("dropped", "rows at the far end of a closed switch are dropped", _is_beyond_a_switch)
    for column in columns:
        for description, is_unusual in column.unusual_values().items():
            yield mutant(
                "dropped", f"rows whose {column.name} is {description} are dropped", _where(column, is_unusual)
            )


def _without_rows(table, is_lost, case):
    rows = []
    for row in getattr(case, table):
        if not is_lost(case, row):
            rows.append(row)
        elif table == "dg":  # a result must still list the unit, so it stays and gives nothing
            rows.append(Dg(id=row.id, bus=row.bus, mp_pu=math.inf, nq_pu=math.inf, x_ohm=_open_circuit(case)))
    return replace(case, **{table: tuple(rows)})


def _open_circuit(case):
    """In three phases, an idle unit would still balance its bus unless it stood behind a large impedance."""
    return 1e3 if case.phases == 3 else 0.0


def _buses_of(row):
    return row.ends if hasattr(row, "ends") else (row.bus,)


def _place(row):
    """Rows have one place if even a solver that keeps phases and directions apart would give them one key."""
    return _buses_of(row), getattr(row, "phases", ""), getattr(row, "connection", ""), getattr(row, "open_end", None)


def _has_spare(where, case, row):
    position = case.line.index(row)
    others = case.line[position + 1 :] if where == "later" else case.line[:position]
    return not row.open_end and any(other.open_end and other.ends == row.ends for other in others)


def _is_overwritten(table, case, row):
    rows = getattr(case, table)
    return any(_place(later) == _place(row) for later in rows[rows.index(row) + 1 :])


def _is_repeat(table, case, row):
    rows = getattr(case, table)
    return any(_place(earlier) == _place(row) for earlier in rows[: rows.index(row)])


def _is_at_position(table, position, case, row):
    return row is getattr(case, table)[position]


def _is_at_reference_bus(case, row):
    return case.reference_bus in _buses_of(row)


def _is_at_a_unit(case, row):
    return any(unit.bus in _buses_of(row) for unit in case.dg)


def _is_at_a_load(case, row):
    return any(load.bus == row.bus for load in case.load)


def _leads_backwards(case, row):
    order = list(case.vn_kv)
    return order.index(row.ends[0]) > order.index(row.ends[1])


def _is_beyond_a_switch(case, row):
    """Whether a bus of the row shares its node with an earlier bus, and so has no node of its own."""
    node = groups(case.vn_kv, [line.ends for line in case.line if line.is_switch and not line.open_end])
    first_at_node = {}
    for bus in case.vn_kv:
        first_at_node.setdefault(node[bus], bus)
    return any(first_at_node[node[bus]] != bus for bus in _buses_of(row))


def _where(column, is_unusual):
    return lambda case, row: is_unusual(getattr(row, column.name))


# Bugs in the limits


def _limit_mutants(phases):
    law_column = next(column for column in bearing_columns("dg", phases) if column.name == "law")
    for limit in LIMITS:
        for law in law_column.choices:
            apply = partial(_without_limit, limit, lambda unit, law=law: unit.law == law)
            yield Mutant("limit", "dg", limit, f"is ignored under the {law} law", apply)
    if phases == 1:
        # A unit with a zero gain has equations of its own. Only one unit can hold the frequency at a time.
        for limit in LIMITS:
            gain = "mp_pu" if limit.endswith("_mw") else "nq_pu"
            apply = partial(_without_limit, limit, lambda unit, gain=gain: getattr(unit, gain) == 0)
            if limit != "min_p_mw":
                yield Mutant("limit", "dg", limit, f"is ignored where {gain} is 0", apply)


def _without_limit(limit, is_concerned, case):
    def value(unit):
        return LIMITS[limit] if is_concerned(unit) else getattr(unit, limit)

    return case.with_rows("dg", **{limit: value})
