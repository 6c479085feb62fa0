"""Numbers as people and spreadsheets write them: decimal commas, thousands, and typographic minus signs."""

import re
from collections.abc import Iterable
from decimal import Decimal
from typing import Any

FORMULA_ERROR = re.compile(r"#[A-Z/0]+[!?]|#N/A|#NV")

_DASHES = dict.fromkeys("−–‐‑‒﹣－", "-")
_INVISIBLE = dict.fromkeys("\u200b\u200e\u200f\ufeff", None)
_FULL_WIDTH = dict(zip("０１２３４５６７８９．", "0123456789.", strict=True))  # as Chinese and Japanese keyboards type
_TO_ASCII = str.maketrans(_DASHES | _INVISIBLE | _FULL_WIDTH)
_PLAIN = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d{1,4})?|[+-]?(inf|infinity|nan)", re.I | re.A)
_DECIMAL_COMMA = re.compile(r"[+-]?\d*,\d+([eE][+-]?\d{1,4})?", re.A)
_DECIMAL_OR_THOUSAND = re.compile(r"[+-]?[1-9]\d{0,2}(?P<mark>[.,])\d{3}", re.A)  # 1,234 or 1.234
_GROUPED = re.compile(  # 1,250.5 or 1 250,5
    r"[+-]?[1-9]\d{0,2}(?P<separator>[,. '’\xa0\u202f])\d{3}((?P=separator)\d{3})*"
    r"((?!(?P=separator))(?P<mark>[.,])\d+)?",
    re.A,
)


class Exact(str):
    """The text of a cell that was stored as a number, so that its decimal mark is beyond doubt."""


def read_number(cell: str, decimal_mark: str) -> Decimal:
    """A cell's value, with the digits it was written with.

    Args:
        cell: The text of the cell.
        decimal_mark: "." or ",", or "" when the table does not tell. It settles what 1,250 and 1.250 mean.

    Raises:
        ValueError: The cell is not a number, or has two readings.
    """
    text = cell.translate(_TO_ASCII).replace("∞", "inf").replace("- ", "-", 1)
    if isinstance(cell, Exact):
        return Decimal(text)
    doubtful = _DECIMAL_OR_THOUSAND.fullmatch(text)
    if doubtful and doubtful["mark"] != decimal_mark:
        mark = doubtful["mark"]
        raise ValueError(
            f"'{cell}' is ambiguous: '{mark}' may mark decimals or thousands; write {text.replace(mark, '')} or {text}0"
        )
    if _PLAIN.fullmatch(text):
        return Decimal(text)
    if _DECIMAL_COMMA.fullmatch(text):
        return Decimal(text.replace(",", "."))
    grouped = _GROUPED.fullmatch(text)
    if grouped:
        return Decimal(text.replace(grouped["separator"], "").replace(",", "."))
    if text.startswith("="):
        raise ValueError(f"the formula '{cell}' has no saved result; open and save the file in a spreadsheet")
    raise ValueError(f"'{cell}' is not a number")


def is_plain_number(cell: str) -> bool:
    """Whether a cell is a number with a decimal point or comma, and no other decoration."""
    return bool(_PLAIN.fullmatch(cell) or _DECIMAL_COMMA.fullmatch(cell))


def find_decimal_mark(cells: Iterable[str], usual: str) -> str:
    """The mark that the unambiguous numbers use: ``usual`` if none shows one, and "" if they disagree."""
    marks = set()
    for cell in cells:
        if "," in cell or "." not in marks:  # once a point has been seen, only a comma can tell anything new
            marks.add(_mark_shown(cell))
    marks.discard("")
    if not marks:
        return usual
    if len(marks) > 1:
        return ""
    return marks.pop()


def _mark_shown(cell: str) -> str:
    if isinstance(cell, Exact) or not ("," in cell or "." in cell):
        return ""
    text = cell.translate(_TO_ASCII)
    if _DECIMAL_OR_THOUSAND.fullmatch(text):
        return ""
    if is_plain_number(text):
        return "," if "," in text else "."
    grouped = _GROUPED.fullmatch(text)
    if grouped and grouped["mark"]:
        return grouped["mark"]
    return ""


def exact_text(number: Any) -> Exact:
    """A stored number as a cell, with the fewest digits that give it back: 7, not 7.0."""
    return Exact(str(number).removesuffix(".0"))
