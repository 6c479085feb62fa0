"""The variables of a file in Octave's own text format, which its ``save`` writes unless it is told otherwise."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .files import Budget
from .mat_file import MAX_DEPTH, UNREAD, StructArray

_NUMERIC = re.compile(r"(global )?(float )?(complex )?(u?int\d+ )?(scalar|matrix)|bool( matrix)?|null_matrix")
_KEYWORD = re.compile(r"# (\w+): (.*)")


@dataclass
class _Block:
    """What stands between one "# name:" line and the next."""

    name: str
    keywords: dict[str, str] = field(default_factory=dict)
    lines: list[str] = field(default_factory=list)


def is_octave_text(raw: bytes) -> bool:
    return raw.startswith((b"# Created by Octave", b"# name: "))


def parse_octave_text(text: str, budget: Budget) -> dict[str, Any]:
    """Every variable, in the forms of ``parse_mat_file``. Raises ValueError, or another error, if it is damaged."""
    blocks = iter(_blocks(text))
    return {block.name: _value(block, blocks, budget, depth=0) for block in blocks}


def _blocks(text: str) -> list[_Block]:
    blocks = [_Block("")]  # for the line that says who made the file
    for line in text.split("\n"):
        keyword = _KEYWORD.fullmatch(line)
        if keyword and keyword[1] == "name":
            blocks.append(_Block(keyword[2].strip()))
        elif keyword:
            blocks[-1].keywords[keyword[1]] = keyword[2].strip()
        elif line.strip():
            blocks[-1].lines.append(line)
    return blocks[1:]


def _value(block: _Block, following: Iterator[_Block], budget: Budget, depth: int) -> Any:
    """The value of a block. The fields of a struct, and the cells of a cell array, are the blocks after it."""
    kind = block.keywords["type"]
    if depth > MAX_DEPTH:
        raise ValueError(f"its structs and cells are more than {MAX_DEPTH} deep")
    if _NUMERIC.fullmatch(kind):
        return _array(block)
    if kind in ("range", "double_range"):
        return _range(block.lines[-1], budget)
    if kind.endswith("string"):
        return "".join(block.lines[:1])
    if kind == "cell":
        return [_value(next(following), following, budget, depth + 1) for _ in range(int(np.prod(_shape(block))))]
    if kind in ("scalar struct", "struct", "class", "function handle"):
        fields = {}
        for _ in range(int(block.keywords.get("length", 0))):
            part = next(following)
            fields[part.name] = _value(part, following, budget, depth + 1)
        if kind == "struct":  # each field is a cell array, with a cell for each struct
            return StructArray(dict(zip(fields, cells, strict=True)) for cells in zip(*fields.values(), strict=True))
        return fields if kind == "scalar struct" else UNREAD
    return UNREAD


def _shape(block: _Block) -> list[int]:
    if "ndims" in block.keywords:
        return [int(size) for size in block.lines[0].split()]
    return [int(block.keywords.get("rows", 1)), int(block.keywords.get("columns", 1))]


def _array(block: _Block) -> np.ndarray:
    is_by_column = "ndims" in block.keywords
    lines = block.lines[1:] if is_by_column else block.lines
    cells = " ".join(lines).replace("NA", "NaN").split()
    is_single = "float" in block.keywords["type"]
    if "complex" in block.keywords["type"]:
        numbers = np.array([_complex(cell) for cell in cells], dtype=np.complex64 if is_single else complex)
    else:
        numbers = np.array(cells, dtype=np.float32 if is_single else float)
    return numbers.reshape(_shape(block), order="F" if is_by_column else "C")


def _complex(cell: str) -> complex:
    real, imaginary = cell.strip("()").split(",")
    return complex(float(real), float(imaginary))


def _range(line: str, budget: Budget) -> np.ndarray:
    """A range such as 0:0.01:2, which is saved as its first value, its limit and its step."""
    first, limit, step = map(float, line.split()[:3])
    count = max(0, math.floor((limit - first) / step + 1e-9) + 1)  # the last step may fall short by rounding
    budget.spend(count * np.dtype(float).itemsize)
    return first + step * np.arange(count).reshape(1, -1)
