"""Published load-flow tables, as printed. Each is a TOML file; the built-in ones are in ``published``."""

import os
from dataclasses import dataclass, replace
from decimal import Decimal, InvalidOperation
from functools import cache
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, PositiveFloat, ValidationError, field_validator, model_validator

from ..cases.builtin import list_cases
from ..cases.errors import InputError, check_format, suggest
from ..cases.model import VoltageModel
from ..cases.readers.case_file import locate
from ..cases.readers.files import read_toml

FORMAT = 1
PUBLISHED = Path(__file__).parent / "published"

_VOLTAGE = ("pu", "V phase", "V peak", "V line", "kV line")
_ANGLE = ("degree", "rad", "-degree")
_ACTIVE = ("pu", "kW", "MW")
_REACTIVE = ("pu", "kvar", "Mvar")
_FREQUENCY = ("pu", "Hz", "rad/s")
# What a table may print, by bus and for the whole system, with the units that it may be printed in.
BY_BUS = {
    "vm": _VOLTAGE,
    "va": _ANGLE,
    "unit_vm": _VOLTAGE,
    "unit_va": _ANGLE,
    "p": _ACTIVE,
    "q": _REACTIVE,
    "load_p": _ACTIVE,
    "load_q": _REACTIVE,
}
OVERALL = {
    "f": _FREQUENCY,
    "first_step_f": _FREQUENCY,
    "min_vm_bus": ("bus",),
    "min_vm": ("pu",),
    "max_voltage_error": ("pu",),
    "total_voltage_error": ("pu",),
    "min_vsi": ("pu",),
    "first_step_vm": ("pu",),
    "loss_p": _ACTIVE,
    "total_p": _ACTIVE,
    "total_load_p": _ACTIVE,
    "loss_q": _REACTIVE,
    "total_q": _REACTIVE,
    "total_load_q": _REACTIVE,
}


class _Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class Printed(_Strict):
    """The values of one quantity. They are text, so that their digits are kept."""

    quantity: str
    unit: str
    printed: str | dict[str, str]
    tolerance: PositiveFloat | None = None
    tolerance_reason: str = ""
    mismatch: Literal[True] | tuple[str | int, ...] = ()
    mismatch_reason: str = ""
    is_input: bool = False  # the case was built from this value, so it says nothing about the paper

    @field_validator("printed", mode="before")
    @classmethod
    def _as_printed(cls, printed: Any) -> Any:
        texts = printed.values() if isinstance(printed, dict) else [printed]
        for text in texts:
            if not _is_number_in_quotes(text):
                raise ValueError(f'{text!r} must be a number in quotes, such as "0.990", so that its digits count')
        return printed

    @model_validator(mode="after")
    def _consistent(self) -> "Printed":
        units = BY_BUS | OVERALL
        if self.quantity not in units:
            raise ValueError(f"unknown quantity '{self.quantity}'{suggest(self.quantity, units)}")
        if self.unit not in units[self.quantity]:
            raise ValueError(f"{self.quantity} is in one of {', '.join(units[self.quantity])}, not '{self.unit}'")
        is_by_bus = self.quantity in BY_BUS
        if isinstance(self.printed, dict) != is_by_bus or not self.printed:
            wanted = "a value for each bus" if is_by_bus else "one value"
            raise ValueError(f"{self.quantity} takes {wanted}")
        if self.tolerance and not self.tolerance_reason:
            raise ValueError("a tolerance of its own needs a tolerance_reason")
        if self.mismatch and not self.mismatch_reason:
            raise ValueError("an expected mismatch needs a mismatch_reason")
        if self.mismatch is not True:
            not_printed = set(map(str, self.mismatch)) - self.by_bus.keys()
            if not_printed:
                raise ValueError(f"mismatch names bus {min(not_printed)}, which has no printed value")
        return self

    @property
    def by_bus(self) -> dict[str, str]:
        """The printed text by bus; a value for the whole system is under ""."""
        return self.printed if isinstance(self.printed, dict) else {"": self.printed}

    def tolerance_of(self, text: str) -> float:
        """One unit of the last printed digit, unless a wider tolerance is stored with its reason."""
        if self.tolerance:
            return self.tolerance
        if self.unit == "bus":
            return 0.5  # the very bus, and not its neighbour
        return last_digit(parse(text))

    def expects_mismatch(self, bus: str) -> bool:
        return self.mismatch is True or bus in map(str, self.mismatch)


class Column(_Strict):
    """One operating point of a table, and the case that it is the solution of."""

    name: str
    case: str
    model: VoltageModel | None = None
    inputs: Literal["complete", "incomplete", "fitted"] = "complete"
    note: str = ""
    angle_reference: str | int | None = None
    max_p_kw: dict[str, float] = {}
    max_q_kvar: dict[str, float] = {}
    values: tuple[Printed, ...]


class _File(_Strict):
    format: int
    title: str
    source: str
    doi: str = ""
    column: tuple[Column, ...]


@dataclass(frozen=True)
class PublishedTable:
    name: str
    title: str
    source: str
    doi: str
    columns: tuple[Column, ...]

    def label(self, column: Column) -> str:
        return f"{self.name}:{column.name}"


def parse(text: str) -> Decimal:
    """A printed number with all its digits. It may have a typographic minus sign."""
    return Decimal(text.replace("−", "-"))


def _is_number_in_quotes(text: object) -> bool:
    try:
        return isinstance(text, str) and parse(text).is_finite()
    except InvalidOperation:
        return False


def last_digit(number: Decimal) -> float:
    """The value of one unit of a number's last digit: 0.001 for 0.990."""
    return float(Decimal(1).scaleb(int(number.as_tuple().exponent)))


@cache
def published_tables() -> tuple[PublishedTable, ...]:
    """The built-in tables."""
    return tuple(_read(path) for path in sorted(PUBLISHED.glob("*.toml")))


def load_table(given: str | os.PathLike[str]) -> PublishedTable:
    """Read a published table.

    Args:
        given: The name of a built-in table, or the path of a table file. ``NAME:COLUMN`` takes one column of it.

    Returns:
        The table, with its numbers as they are printed.

    Raises:
        InputError: There is no such table or column, or the file is not a valid table.
    """
    name, colon, wanted = str(given).rpartition(":")
    if not colon or wanted.endswith(".toml"):  # the colon of a Windows drive names no column
        name = str(given)
        wanted = ""
    known = {table.name: table for table in published_tables()}
    if name not in known and not name.endswith(".toml"):
        raise InputError(f"'{name}' is neither a .toml file nor a built-in table{suggest(name, known)}")
    table = known.get(name) or _read(Path(name))
    if not wanted:
        return table
    names = [column.name for column in table.columns]
    if wanted not in names:
        raise InputError(f"{name}: no column '{wanted}'{suggest(wanted, names)}")
    return replace(table, columns=tuple(column for column in table.columns if column.name == wanted))


def _read(path: Path) -> PublishedTable:
    document = read_toml(path)
    check_format(document.get("format"), FORMAT, path)
    try:
        parsed = _File.model_validate(document)
    except ValidationError as error:
        raise InputError(*_problems(error, path)) from error
    columns = []
    for column in parsed.column:
        if column.case not in list_cases():  # then it is a file, named from the table's own folder
            column = column.model_copy(update={"case": str(locate(column.case, path.parent))})
        columns.append(column)
    return PublishedTable(path.stem, parsed.title, parsed.source, parsed.doi, tuple(columns))


def _problems(error: ValidationError, path: Path) -> list[str]:
    problems = []
    for fault in error.errors():
        counted_from_1 = [part + 1 if isinstance(part, int) else part for part in fault["loc"]]
        place = " ".join(map(str, counted_from_1))
        cause = fault["msg"].removeprefix("Value error, ")
        problems.append(f"{path}: {place}: {cause}")
    return problems


@cache
def printed_figures(name: str) -> dict[str, Any]:
    """What the papers print besides operating points: convergence records and the results of their studies."""
    return read_toml(PUBLISHED / "figures" / f"{name}.toml")
