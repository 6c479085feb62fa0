"""The columns of the model's tables, read from their annotations. A new column is found here with no change."""

import math
import re
from dataclasses import MISSING, dataclass, fields
from typing import Literal, get_args, get_origin, get_type_hints

from annotated_types import Ge, Gt

from droopcheck.cases.model import DYNAMICS_COLUMNS, TABLES, ZERO_SEQUENCE_COLUMNS

# A column that is named in none of these must bear on the solution, and some built-in case must show that it does.
RATINGS = {"line.max_i_ka", "trafo.tap_min", "trafo.tap_max"}
DYNAMICS = {f"dg.{name}" for name in DYNAMICS_COLUMNS}
ONLY_IN_THREE_PHASES = {"phases", "connection", "r0_ohm", "x0_ohm", "c0_nf"}
ONLY_IN_THREE_PHASES |= {"r_matrix_ohm", "x_matrix_ohm", "c_matrix_nf"}
ONLY_IN_THREE_PHASES |= {"lv_phases", "vector_group", *ZERO_SEQUENCE_COLUMNS}
ONLY_WHEN_BALANCED = {"line.g_us", "line.open_end", "trafo.open_end"}

# A column's sibling has the same name but for one of these pairs of words.
SIBLING_WORDS = [
    ("p_mw", "q_mvar"),
    ("p0_mw", "q0_mvar"),
    ("p_percent", "q_percent"),
    ("mp", "nq"),
    ("alpha", "beta"),
    ("kpf", "kqf"),
    ("const_z", "const_i"),
    ("r", "x"),
    ("r0", "x0"),
    ("rv", "xv"),
    ("vn_hv", "vn_lv"),
    ("vk", "vkr"),
    ("vk0", "vkr0"),
    ("vk", "vk0"),
    ("vkr", "vkr0"),
    ("r", "r0"),
    ("x", "x0"),
    ("c", "c0"),
    ("r", "rv"),
    ("x", "xv"),
    ("pos", "neutral"),
    ("min", "max"),
    ("step_percent", "step_degree"),
]
# Where a zero in one of these columns does not make the row idle, a careless solver may still pass over the row.
MAY_BE_TAKEN_FOR_IDLE = {"r_ohm", "x_ohm", "p_mw", "q_mvar", "mp_pu", "nq_pu"}


@dataclass(frozen=True)
class Column:
    table: str
    name: str
    default: object  # MISSING if the column is required
    choices: tuple  # of a column of words
    is_number: bool  # or a matrix of numbers
    may_be_negative: bool
    is_positive: bool

    @property
    def has_default(self):
        return self.default is not MISSING

    @property
    def is_phases(self):
        return "abc" in self.choices

    def unusual_values(self):
        """The kinds of value that mark a row as unusual, each with a test for it."""
        if self.name == "phases":
            return {"one phase": lambda value: len(value) == 1, "two phases": lambda value: len(value) == 2}
        if self.is_phases:
            return {"given": lambda value: value is not None}
        if self.choices:
            others = [choice for choice in self.choices if choice != self.default]
            return {repr(choice): lambda value, choice=choice: value == choice for choice in others}
        kinds = {}
        is_coupling = self.table == "dg" and self.name in ("r_ohm", "x_ohm")
        if self.name in MAY_BE_TAKEN_FOR_IDLE and not is_coupling:
            kinds["0"] = lambda value: value == 0
            if self.may_be_negative:
                kinds["negative"] = lambda value: value < 0
        if self.name in ("mp_pu", "nq_pu"):
            kinds["infinite"] = math.isinf
        return kinds


def all_columns(table):
    """Every column of a table but its id."""
    annotations = get_type_hints(TABLES[table], include_extras=True)
    columns = []
    for field in fields(TABLES[table]):
        if field.name != "id":
            columns.append(_column(table, field, list(_parts(annotations[field.name]))))
    return columns


def bearing_columns(table, phases):
    """The columns that bear on the solution of a balanced case (``phases`` = 1), or of a three-phase one (3)."""
    idle = RATINGS | DYNAMICS
    idle |= ONLY_IN_THREE_PHASES if phases == 1 else ONLY_WHEN_BALANCED
    return [x for x in all_columns(table) if not idle & {table, x.name, f"{table}.{x.name}"}]


def siblings(column, columns):
    """Those of ``columns`` that could be taken for this one: Q for P, X for R, one side for the other."""
    names = set()
    for first, second in SIBLING_WORDS:
        names.add(_with_word(column.name, first, second))
        names.add(_with_word(column.name, second, first))
    return [other for other in columns if other.name in names and other is not column]


def _with_word(name, old, new):
    return re.sub(rf"(?<![^_]){old}(?![^_])", new, name)


def _parts(annotation):
    """An annotation and all that is nested in it."""
    yield annotation
    if get_origin(annotation) is not Literal:
        for argument in get_args(annotation):
            yield from _parts(argument)


def _column(table, field, parts):
    choices = ()
    for part in parts:
        if get_origin(part) is Literal:
            choices += get_args(part)
    is_number = float in parts or (int in parts and str not in parts)  # a bus id is int | str
    is_positive = any(isinstance(x, Gt) or (isinstance(x, Ge) and x.ge > 0) for x in parts)
    is_at_least_zero = is_positive or any(isinstance(x, Ge) and x.ge == 0 for x in parts)
    return Column(table, field.name, field.default, choices, is_number, is_number and not is_at_least_zero, is_positive)
