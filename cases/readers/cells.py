"""One cell as an id, a flag, a number or a matrix. Each parser raises ValueError with the cause."""

import math
import re
import unicodedata
from numbers import Integral, Real
from typing import Any

from .table import FORMULA_ERROR, Exact, Table

# Far beyond any real value, and near enough that no product of a few of them overflows.
LARGEST, SMALLEST = 1e30, 1e-30
_YES = ("true", "yes", "y", "t", "on", "1", "1.0")
_NO = ("false", "no", "n", "f", "off", "0", "0.0")
_WHOLE = re.compile(r"0|-?[1-9][0-9]{0,17}")
# As programs write 7: 7.0, 7.000000, 7.0e+00. But 1.000 may be a thousand, and 1.2E+11 has lost its digits.
_WHOLE_AS_FLOAT = re.compile(r"-?(0|[1-9][0-9]{0,14})\.(?!000$)0+|-?[0-9](\.[0-9]+)?[eE]\+0[0-5]")
_NO_VALUE = re.compile(rf"nan|n/a|none|null|[-–—?]|{FORMULA_ERROR.pattern}", re.I)


def parse_flag(value: Any) -> bool:
    if isinstance(value, bool):
        return value
    if (word := str(value).strip().lower()) not in _YES + _NO:
        raise ValueError(f"{value!r} is not a flag; write true or false (or yes, no, 1, 0)")
    return word in _YES


def parse_id(value: Any, is_text_cell: bool = False) -> int | str:
    if isinstance(value, str):
        if not value or not value.isprintable():
            raise ValueError(f"{value!r} is empty or holds an invisible character")
        if is_text_cell and _NO_VALUE.fullmatch(value):
            raise ValueError(f"'{value}' stands for a missing value, and cannot be an id")
        if not value.isascii():
            return unicodedata.normalize("NFC", value)  # macOS may write ü as two characters
        return _id_in_table(value) if is_text_cell else str(value)
    if not _is_number(value) or not abs(value) < 1e18 or value % 1:
        raise ValueError(f"an id is a whole number or text, not {value!r}")
    return int(value)


def _id_in_table(text: str) -> int | str:
    if _WHOLE.fullmatch(text):
        return int(text)
    if (isinstance(text, Exact) or _WHOLE_AS_FLOAT.fullmatch(text)) and float(text).is_integer():
        return parse_id(float(text))
    return str(text)


def parse_number(value: Any, infinite: bool = False) -> float:
    if infinite and str(value) in ("inf", "-inf"):
        return float(value)
    if not _is_number(value):
        raise ValueError(f"{value!r} is not a number")
    if value == 0 or SMALLEST <= abs(value) <= LARGEST:
        return float(value)
    if value != value:
        raise ValueError("NaN is not a value; give a number")
    if abs(value) == math.inf:
        raise ValueError("it must be finite")
    raise ValueError(f"its size must lie between {SMALLEST:g} and {LARGEST:g}, or be 0")


def _is_number(value: Any) -> bool:
    return isinstance(value, (float, int, Integral, Real)) and not isinstance(value, bool)


def parse_matrix(value: Any, table: Table | None) -> tuple[tuple[float, ...], ...]:
    """Lists of rows, or text such as '1 2; 2 1'. A lower triangle stands for the symmetric matrix."""
    if isinstance(value, str):
        number = (table or Table("", {}, [], ".")).number
        value = [[float(number(cell)) for cell in row.split()] for row in re.split("[;|]", value)]
    elif hasattr(value, "tolist"):
        value = value.tolist()
    if not isinstance(value, list | tuple) or not all(isinstance(row, list | tuple) for row in value):
        raise ValueError("a matrix is a list of rows, or text such as '1 2; 2 1'")
    rows = [[parse_number(cell) for cell in row] for row in value]
    if [len(row) for row in rows] == list(range(1, len(rows) + 1)):
        rows = [[rows[max(i, j)][min(i, j)] for j in range(len(rows))] for i in range(len(rows))]
    if not rows:
        raise ValueError("the matrix is empty")
    return tuple(map(tuple, rows))
