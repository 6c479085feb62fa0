"""One row of a pandapower table, and the reading of its cells."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

from ...model import Id
from ..cells import parse_flag, parse_id, parse_number

_PLAIN_NUMBER = re.compile(r"-?[0-9]+([.,][0-9]+)?")


class ElementFault(ValueError):
    """What is wrong with an element. Its text follows the element's place in a message."""

    def __init__(self, cause: object, column: str = "") -> None:
        super().__init__(f", column {column}: {cause}" if column else f": {cause}")


class Power(NamedTuple):
    p_mw: float
    q_mvar: float


@dataclass
class Element:
    """A row of the table named ``table``. A cell that is bad, or blank with no default, raises ``ElementFault``."""

    table: str
    label: Any
    place: str
    cells: dict[str, Any]
    columns: frozenset[str] = frozenset()
    faults: list[str] = field(default_factory=list)  # of values that are read, but that the model cannot take

    @property
    def name(self) -> str:
        return f"{self.table} {self.label}"

    @property
    def index(self) -> Id:
        try:
            return parse_id(self.label)
        except ValueError as error:
            raise ValueError(f", index: {error}") from error

    def number(self, column: str, default: float | None = None) -> float:
        return self._read(column, parse_number, default)

    def positive(self, column: str, default: float | None = None) -> float:
        value = self.number(column, default)
        if value <= 0:
            raise ElementFault(f"it must be positive, not {value:g}", column)
        return value

    def not_negative(self, column: str, default: float | None = None) -> float:
        """For a value that reaches the model in another unit, so that a message names this column and this value.

        A negative one is added to ``faults``, which are told only if the element turns out to be used.
        """
        value = self.number(column, default)
        if value < 0:
            self.faults.append(f", column {column}: it must not be negative, not {value:g}")
        return abs(value)

    def limit(self, column: str) -> float:
        """A number that may be infinite, as a blank one is."""
        return self._read(column, partial(parse_number, infinite=True), math.inf)

    def flag(self, column: str, default: bool | None = None) -> bool:
        return self._read(column, parse_flag, default)

    def id(self, column: str) -> Id:
        return self._read(column, parse_id)

    def power(self, factor: float, phase: str = "") -> Power:
        """P and Q times ``factor``: the element's own, or those of one of its phases."""
        infix = f"_{phase}" if phase else ""
        return Power(self.number(f"p{infix}_mw") * factor, self.number(f"q{infix}_mvar") * factor)

    def refuse_if(self, condition: object, what: str) -> None:
        if condition:
            raise ElementFault(f"{what} is not modelled")

    def _read(self, column: str, parse: Callable[[Any], Any], default: Any = None) -> Any:
        if column not in self.cells:
            if default is None:
                raise ElementFault("it is blank or NaN", column)
            return default
        try:
            return parse(self.cells[column])
        except ValueError as error:
            value = self.cells[column]
            if isinstance(value, str) and _PLAIN_NUMBER.fullmatch(value):
                raise ElementFault(f"{error}: it is stored as text, so type it in again", column) from error
            raise ElementFault(error, column) from error
