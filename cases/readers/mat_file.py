"""The numeric variables and structs of a MAT-file of level 5, which MATLAB's -v6 and -v7 write.

scipy's ``loadmat`` can crash the interpreter on a damaged file, and unpacks without limit.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from . import files

UNREAD = "unread"  # stands for data of another kind: complex, sparse, an object, a nested struct
_MATRIX, _COMPRESSED = 14, 15
_NUMBER_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_CELL, _STRUCT, _TEXT, _NUMERIC, _OPAQUE = 1, 2, 4, range(6, 16), 17
_IS_COMPLEX = 0x800


def read_variables(path: Path) -> dict[str, Any]:
    """Each variable as an array of floats, a dict (a struct), None (text or cells) or ``UNREAD``."""
    raw = files.read_bytes(path)
    order = {b"\x00\x01IM": "<", b"\x01\x00MI": ">"}.get(raw[124:128])
    if order is None:
        raise InputError(f"{path}: this is not a MAT-file of version 5 to 7; save it with save(..., '-v7')")
    with files.parsing(path, "MAT-file"):
        return _Reader(path, order).variables(memoryview(raw)[128:])


@dataclass
class _Reader:
    path: Path
    order: str
    unpacked: int = 0

    def variables(self, data: memoryview) -> dict[str, Any]:
        found = {}
        for kind, body in self._elements(data):
            if kind == _COMPRESSED:
                [(kind, body)] = self._elements(self._unpack(body))
            if kind != _MATRIX:
                raise ValueError("an entry is not a variable")
            name, value = self._matrix(body, is_field=False)
            if name:  # MATLAB keeps data of its own under no name
                found[name] = value
        return found

    def _elements(self, data: memoryview) -> Iterator[tuple[int, memoryview]]:
        while data:
            kind, size = struct.unpack_from(f"{self.order}II", data)
            if kind >> 16:  # up to four bytes of data are packed into the tag
                yield kind & 0xFFFF, data[4:8][: kind >> 16]
                size = 0
            elif size > len(data) - 8:
                raise ValueError("it is cut short")
            else:
                yield kind, data[8 : 8 + size]
            data = data[8 + size + (0 if kind == _COMPRESSED else -size % 8) :]

    def _unpack(self, packed: memoryview) -> memoryview:
        stream = zlib.decompressobj()
        data = stream.decompress(packed, files.MAX_UNPACKED_BYTES - self.unpacked + 1)
        self.unpacked += len(data)
        files.check_unpacked(self.path, self.unpacked)
        if not stream.eof:
            raise ValueError("it is cut short")
        return memoryview(data)

    def _numbers(self, element: tuple[int, memoryview]) -> np.ndarray:
        kind, body = element
        if kind not in _NUMBER_TYPES:
            raise ValueError(f"{kind} is not a type of number")
        return np.frombuffer(body, self.order + _NUMBER_TYPES[kind])

    def _matrix(self, body: memoryview, is_field: bool) -> tuple[str, Any]:
        if not body:
            return "", np.empty((0, 0))
        parts = self._elements(body)
        flags = int(self._numbers(next(parts))[0])
        kind = flags & 0xFF
        shape = [1] if kind == _OPAQUE else self._numbers(next(parts)).tolist()
        name = _text(next(parts)[1])
        if kind in (_CELL, _TEXT):
            return name, None
        if not math.prod(shape):
            return name, np.empty((0, 0))
        if kind in _NUMERIC and not flags & _IS_COMPLEX:
            return name, self._numbers(next(parts)).astype(float).reshape(shape, order="F")
        if kind == _STRUCT and math.prod(shape) == 1 and not is_field:
            [width], names = self._numbers(next(parts)).tolist(), next(parts)[1]
            fields = [_text(names[start : start + width]) for start in range(0, len(names), width)]
            return name, {field: self._matrix(data, True)[1] for field, (_, data) in zip(fields, parts, strict=True)}
        return name, UNREAD


def _text(data: memoryview) -> str:
    return bytes(data).partition(b"\0")[0].decode("latin-1")
