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

_VOLTAGE, _ANGLE = ("pu", "V phase", "V peak", "V line", "kV line"), ("degree", "rad", "-degree")
_ACTIVE, _REACTIVE, _FREQUENCY = ("pu", "kW", "MW"), ("pu", "kvar", "Mvar"), ("pu", "Hz", "rad/s")
# What a table may print, by bus and for the whole system, with the units that it may be printed in.
BY_BUS = {"vm": _VOLTAGE, "va": _ANGLE, "unit_vm": _VOLTAGE, "unit_va": _ANGLE, "p": _ACTIVE, "q": _REACTIVE}
BY_BUS |= {"load_p": _ACTIVE, "load_q": _REACTIVE}
OVERALL = {"f": _FREQUENCY, "first_step_f": _FREQUENCY, "min_vm_bus": ("bus",)}
OVERALL |= dict.fromkeys(("min_vm", "max_voltage_error", "total_voltage_error", "min_vsi", "first_step_vm"), ("pu",))
OVERALL |= dict.fromkeys(("loss_p", "total_p", "total_load_p"), _ACTIVE)
OVERALL |= dict.fromkeys(("loss_q", "total_q", "total_load_q"), _REACTIVE)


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
        for text in printed.values() if isinstance(printed, dict) else [printed]:
            try:
                if not isinstance(text, str) or not parse(text).is_finite():
                    raise InvalidOperation
            except InvalidOperation:
                raise ValueError(
                    f'{text!r} must be a number in quotes, such as "0.990", so that its digits count'
                ) from None
        return printed

    @model_validator(mode="after")
    def _consistent(self) -> "Printed":
        units = BY_BUS | OVERALL
        if self.quantity not in units:
            raise ValueError(f"unknown quantity '{self.quantity}'{suggest(self.quantity, units)}")
        if self.unit not in units[self.quantity]:
            raise ValueError(f"{self.quantity} is in one of {', '.join(units[self.quantity])}, not '{self.unit}'")
        if isinstance(self.printed, dict) != (self.quantity in BY_BUS) or not self.printed:
            raise ValueError(
                f"{self.quantity} takes {'a value for each bus' if self.quantity in BY_BUS else 'one value'}"
            )
        if self.tolerance and not self.tolerance_reason:
            raise ValueError("a tolerance of its own needs a tolerance_reason")
        if self.mismatch and not self.mismatch_reason:
            raise ValueError("an expected mismatch needs a mismatch_reason")
        if self.mismatch is not True and (stray := set(map(str, self.mismatch)) - self.by_bus.keys()):
            raise ValueError(f"mismatch names bus {min(stray)}, which has no printed value")
        return self

    @property
    def by_bus(self) -> dict[str, str]:
        """The printed text by bus; a value for the whole system is under ""."""
        return self.printed if isinstance(self.printed, dict) else {"": self.printed}

    def tolerance_of(self, text: str) -> float:
        """One unit of the last printed digit, unless a wider tolerance is stored with its reason."""
        return self.tolerance or (0.5 if self.unit == "bus" else last_digit(parse(text)))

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
    return Decimal(text.replace("−", "-"))


def last_digit(number: Decimal) -> float:
    return float(Decimal(1).scaleb(int(number.as_tuple().exponent)))


@cache
def published_tables() -> tuple[PublishedTable, ...]:
    """The built-in tables."""
    return tuple(_read(path) for path in sorted(PUBLISHED.glob("*.toml")))


def load_table(given: str | os.PathLike[str]) -> PublishedTable:
    """A built-in table by name or a table file by path; ``NAME:COLUMN`` takes one column of it."""
    name, colon, wanted = str(given).rpartition(":")
    if not colon or wanted.endswith(".toml"):
        name, wanted = str(given), ""
    known = {table.name: table for table in published_tables()}
    if name not in known and not name.endswith(".toml"):
        raise InputError(f"'{name}' is neither a .toml file nor a built-in table{suggest(name, known)}")
    table = known.get(name) or _read(Path(name))
    if wanted and wanted not in (names := [column.name for column in table.columns]):
        raise InputError(f"{name}: no column '{wanted}'{suggest(wanted, names)}")
    return replace(table, columns=tuple(column for column in table.columns if wanted in ("", column.name)))


def _read(path: Path) -> PublishedTable:
    document = read_toml(path)
    check_format(document.get("format"), FORMAT, path)
    try:
        parsed = _File.model_validate(document)
    except ValidationError as error:
        where = [" ".join(str(x + 1 if isinstance(x, int) else x) for x in fault["loc"]) for fault in error.errors()]
        causes = [fault["msg"].removeprefix("Value error, ") for fault in error.errors()]
        raise InputError(*(f"{path}: {place}: {cause}" for place, cause in zip(where, causes, strict=True))) from error
    columns = tuple(
        column
        if column.case in list_cases()
        else column.model_copy(update={"case": str(locate(column.case, path.parent))})
        for column in parsed.column
    )
    return PublishedTable(path.stem, parsed.title, parsed.source, parsed.doi, columns)


@cache
def printed_figures(name: str) -> dict[str, Any]:
    """What the papers print besides operating points: convergence records and the results of their studies."""
    return read_toml(PUBLISHED / "figures" / f"{name}.toml")
