"""One cell as an id, a flag, a number or a matrix. Each parser raises ValueError with the cause."""

import math
import re
import unicodedata
from numbers import Integral, Real
from typing import Any

from .numerals import FORMULA_ERROR, Exact, read_number

# Far beyond any real value, and near enough that no product of a few of them overflows.
LARGEST = 1e30
SMALLEST = 1e-30
LARGEST_ID = 1e18  # it fits a 64-bit integer
_YES = ("true", "yes", "y", "t", "on", "1", "1.0")
_NO = ("false", "no", "n", "f", "off", "0", "0.0")
_WHOLE = re.compile(r"0|-?[1-9][0-9]{0,17}")
# As programs write 7: 7.0, 7.000000, 7.0e+00. But 1.000 may be a thousand, and 1.2E+11 has lost its digits.
_WHOLE_AS_FLOAT = re.compile(r"-?(0|[1-9][0-9]{0,14})\.(?!000$)0+|-?[0-9](\.[0-9]+)?[eE]\+0[0-5]")
_NO_VALUE = re.compile(rf"nan|n/a|none|null|[-–—?]|{FORMULA_ERROR.pattern}", re.I)


def parse_flag(value: Any) -> bool:
    """True or false, from a bool, a word such as "yes", or 1 and 0."""
    if isinstance(value, bool):
        return value
    word = str(value).strip().lower()
    if word not in _YES + _NO:
        raise ValueError(f"{value!r} is not a flag; write true or false (or yes, no, 1, 0)")
    return word in _YES


def parse_id(value: Any, is_text_cell: bool = False) -> int | str:
    """A whole number or a name. In a table file (``is_text_cell``), where all is text, "7" is the number 7."""
    if not isinstance(value, str):
        if not _is_number(value) or not abs(value) < LARGEST_ID or value % 1:
            raise ValueError(f"an id is a whole number or text, not {value!r}")
        return int(value)
    if not value or not value.isprintable():
        raise ValueError(f"{value!r} is empty or holds an invisible character")
    if is_text_cell and _NO_VALUE.fullmatch(value):
        raise ValueError(f"'{value}' stands for a missing value, and cannot be an id")
    if not value.isascii():
        return unicodedata.normalize("NFC", value)  # macOS may write ü as two characters
    if is_text_cell:
        return _id_in_table(value)
    return str(value)


def _id_in_table(text: str) -> int | str:
    if _WHOLE.fullmatch(text):
        return int(text)
    is_float = isinstance(text, Exact) or _WHOLE_AS_FLOAT.fullmatch(text)
    if is_float and float(text).is_integer():
        return parse_id(float(text))
    return str(text)


def parse_number(value: Any, infinite: bool = False) -> float:
    """A float that is 0 or of a sane size. With ``infinite``, it may be infinite too."""
    if infinite and str(value) in ("inf", "-inf"):
        return float(value)
    if not _is_number(value):
        raise ValueError(f"{value!r} is not a number")
    if value == 0 or SMALLEST <= abs(value) <= LARGEST:
        return float(value)
    if value != value:  # math.isnan overflows on a huge whole number
        raise ValueError("NaN is not a value; give a number")
    if abs(value) == math.inf:
        raise ValueError("it must be finite")
    raise ValueError(f"its size must lie between {SMALLEST:g} and {LARGEST:g}, or be 0")


def _is_number(value: Any) -> bool:
    return isinstance(value, (float, int, Integral, Real)) and not isinstance(value, bool)


def parse_matrix(value: Any, decimal_mark: str = ".") -> tuple[tuple[float, ...], ...]:
    """Lists of rows, or text such as '1 2; 2 1'. A lower triangle stands for the symmetric matrix."""
    if isinstance(value, str):
        value = [_numbers_in(text, decimal_mark) for text in re.split("[;|]", value)]
    elif hasattr(value, "tolist"):
        value = value.tolist()
    if not isinstance(value, list | tuple) or not all(isinstance(row, list | tuple) for row in value):
        raise ValueError("a matrix is a list of rows, or text such as '1 2; 2 1'")
    rows = [list(map(parse_number, row)) for row in value]
    if not rows:
        raise ValueError("the matrix is empty")
    is_lower_triangle = all(len(row) == length for length, row in enumerate(rows, 1))
    if is_lower_triangle:
        for k, row in enumerate(rows):
            row += [below[k] for below in rows[k + 1 :]]
    return tuple(map(tuple, rows))


def _numbers_in(text: str, decimal_mark: str) -> list[float]:
    return [float(read_number(cell, decimal_mark)) for cell in text.split()]
