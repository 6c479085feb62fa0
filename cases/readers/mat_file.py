"""The variables of a MAT-file of level 5, which MATLAB's -v6 and -v7 write.

scipy's ``loadmat`` can crash the interpreter on a damaged file, and unpacks without limit.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from . import files

HEADER_BYTES = 128
TAG_BYTES = 8
MAX_DEPTH = 8  # of structs and cells inside each other
MAX_DIMENSIONS = 32
BYTES_PER_VARIABLE = 500  # what one costs in memory before it holds anything
_BYTE_ORDERS = {b"\x00\x01IM": "<", b"\x01\x00MI": ">"}  # the last four bytes of the header

# The types of a data element, and the classes of an array, as "MAT-File Format" (MathWorks) numbers them.
_MATRIX = 14
_COMPRESSED = 15
_NUMBER_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_CELL_CLASS = 1
_STRUCT_CLASS = 2
_TEXT_CLASS = 4
_SINGLE_CLASS = 7
_NUMERIC_CLASSES = range(6, 16)
_OPAQUE_CLASS = 17
_COMPLEX_FLAG = 0x800


class Unread(Enum):
    """Stands for data of a kind that is not read: sparse, an object, a function handle."""

    UNREAD = "unread"


UNREAD = Unread.UNREAD


class StructArray(list[dict[str, Any]]):
    """The structs of an array such as ``bus(k).vm``."""


class _Element(NamedTuple):
    kind: int
    body: memoryview


class _Variable(NamedTuple):
    name: str
    value: Any


def is_mat_file(raw: bytes) -> bool:
    return raw[HEADER_BYTES - 4 : HEADER_BYTES] in _BYTE_ORDERS


def parse_mat_file(raw: bytes, path: Path) -> dict[str, Any]:
    """Every variable of a MAT-file.

    Returns:
        By name: a real or complex array, text, a dict for a struct, a ``StructArray``, a list for a cell array,
        or ``UNREAD``.

    Raises:
        InputError: The file is of another version, is damaged, or unpacks past the limit.
    """
    if not is_mat_file(raw):
        raise InputError(f"{path}: this is not a MAT-file of version 5 to 7; save it with save(..., '-v7')")
    reader = _Reader(_BYTE_ORDERS[raw[HEADER_BYTES - 4 : HEADER_BYTES]], files.unpacking_budget(path, len(raw)))
    with files.parsing(path, "MAT-file"), np.errstate(all="ignore"):
        return reader.variables(memoryview(raw)[HEADER_BYTES:])


def read_variables(path: Path) -> dict[str, Any]:
    """Each variable as an array of floats, a dict of such (a struct), None (text or cells) or ``UNREAD``."""
    variables = {}
    for name, value in parse_mat_file(files.read_bytes(path), path).items():
        if isinstance(value, dict):
            variables[name] = {field: _real_or_nothing(part) for field, part in value.items()}
        else:
            variables[name] = _real_or_nothing(value)
    return variables


def _real_or_nothing(value: Any) -> np.ndarray | Unread | None:
    if isinstance(value, np.ndarray) and not np.iscomplexobj(value):
        return value.astype(float, copy=False)
    if isinstance(value, str | list) and not isinstance(value, StructArray):
        return None
    return UNREAD


@dataclass
class _Reader:
    byte_order: str
    budget: files.Budget

    def variables(self, data: memoryview) -> dict[str, Any]:
        found = {}
        for element in self._elements(data):
            if element.kind == _COMPRESSED:
                [element] = self._elements(self._unpack(element.body))
            if element.kind != _MATRIX:
                raise ValueError("an entry is not a variable")
            variable = self._variable(element.body, depth=0)
            if variable.name:  # MATLAB keeps data of its own under no name
                found[variable.name] = variable.value
        return found

    def _elements(self, data: memoryview) -> Iterator[_Element]:
        while data:
            kind, size = struct.unpack_from(f"{self.byte_order}II", data)
            short_size = kind >> 16
            if short_size:  # up to four bytes of data are packed into the tag
                yield _Element(kind & 0xFFFF, data[4:TAG_BYTES][:short_size])
                size = 0
            elif size > len(data) - TAG_BYTES:
                raise ValueError("it is cut short")
            else:
                yield _Element(kind, data[TAG_BYTES : TAG_BYTES + size])
            padding = 0 if kind == _COMPRESSED else -size % 8
            data = data[TAG_BYTES + size + padding :]

    def _unpack(self, packed: memoryview) -> memoryview:
        stream = zlib.decompressobj()
        data = stream.decompress(packed, int(self.budget.left) + 1)
        self.budget.spend(len(data))
        if not stream.eof:
            raise ValueError("it is cut short")
        return memoryview(data)

    def _numbers(self, element: _Element) -> np.ndarray:
        if element.kind not in _NUMBER_TYPES:
            raise ValueError(f"{element.kind} is not a type of number")
        return np.frombuffer(element.body, self.byte_order + _NUMBER_TYPES[element.kind])

    def _variable(self, body: memoryview, depth: int) -> _Variable:
        self.budget.spend(BYTES_PER_VARIABLE)
        if not body:
            return _Variable("", np.empty((0, 0)))
        parts = self._elements(body)
        flags = int(self._numbers(next(parts))[0])
        array_class = flags & 0xFF
        if array_class == _OPAQUE_CLASS:
            return _Variable(_name(next(parts).body), UNREAD)
        shape = self._numbers(next(parts))[:MAX_DIMENSIONS].tolist()
        name = _name(next(parts).body)
        if array_class == _TEXT_CLASS:
            return _Variable(name, _text(parts, shape))
        if array_class == _CELL_CLASS and depth < MAX_DEPTH:
            return _Variable(name, [self._variable(part.body, depth + 1).value for part in parts])
        if not math.prod(shape):
            return _Variable(name, np.empty((0, 0)))
        if array_class in _NUMERIC_CLASSES:
            return _Variable(name, self._array(parts, flags).reshape(shape, order="F"))
        if array_class == _STRUCT_CLASS and depth < MAX_DEPTH:
            return _Variable(name, self._structs(parts, math.prod(shape), depth))
        return _Variable(name, UNREAD)

    def _array(self, parts: Iterator[_Element], flags: int) -> np.ndarray:
        precision = np.float32 if flags & 0xFF == _SINGLE_CLASS else np.float64
        real = self._floats(next(parts), precision)
        if not flags & _COMPLEX_FLAG:
            return real
        array = real.astype(np.result_type(precision, np.complex64))
        array.imag = self._floats(next(parts), precision)
        return array

    def _floats(self, element: _Element, precision: type[np.floating]) -> np.ndarray:
        stored = self._numbers(element)
        # MATLAB stores whole numbers in as little as a byte each.
        self.budget.spend(stored.size * np.dtype(precision).itemsize - stored.nbytes)
        return stored.astype(precision)

    def _structs(self, parts: Iterator[_Element], count: int, depth: int) -> dict[str, Any] | StructArray:
        [width] = self._numbers(next(parts)).tolist()
        names = next(parts).body
        self.budget.spend(BYTES_PER_VARIABLE * (abs(count) + len(names) / max(width, 1)))
        fields = [_name(names[start : start + width]) for start in range(0, len(names), width)]
        structs = StructArray()
        for _ in range(count):
            structs.append({field: self._variable(next(parts).body, depth + 1).value for field in fields})
        return structs[0] if count == 1 else structs


def _name(data: memoryview) -> str:
    return bytes(data).partition(b"\0")[0].decode("latin-1")


def _text(parts: Iterator[_Element], shape: list[int]) -> str:
    """One line of Latin text, in any of the encodings. That is enough for a status or the name of a bus."""
    element = next(parts, None)
    if element is None or shape[0] != 1:
        return ""
    return bytes(element.body).replace(b"\0", b"").decode("utf-8", errors="replace")
