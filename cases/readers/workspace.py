"""The variables that a program saved: a MAT-file from MATLAB or Octave, or numpy's npz and npy."""

import io
import math
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from . import files
from .mat_file import UNREAD, StructArray, parse_mat_file
from .octave_text import is_octave_text, parse_octave_text

WORKSPACE_SUFFIXES = (".mat", ".npz", ".npy")


def read_workspace(path: Path) -> dict[str, Any]:
    """Read saved variables. Nothing in the file is run, and nothing is unpickled.

    Returns:
        By name: a real or complex array, text, a list (of a cell array), or ``UNREAD``. The field of a struct has a
        name such as "res.V", and that of an array of structs is the list of its values.

    Raises:
        InputError: The file is damaged, of a version that is not read, or past a limit.
    """
    raw = files.read_bytes(path)
    budget = files.unpacking_budget(path, len(raw))
    if path.suffix.lower() == ".npy":
        with files.parsing(path, "npy"):
            return {path.stem: _numpy_array(raw, budget)}
    if path.suffix.lower() == ".npz":
        with files.parsing(path, "npz"):
            return _numpy_archive(raw, budget)
    if is_octave_text(raw):
        with files.parsing(path, "Octave text"), np.errstate(all="ignore"):
            return flattened(parse_octave_text(files.decode(raw, path), budget))
    return flattened(parse_mat_file(raw, path))


def flattened(variables: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """The variables, with each field of a struct as a variable of its own."""
    flat = {}
    for name, value in variables.items():
        if isinstance(value, StructArray):
            value = _by_field(value)
        if isinstance(value, Mapping):
            flat |= flattened(value, f"{prefix}{name}.")
        else:
            flat[f"{prefix}{name}"] = value
    return flat


def _by_field(structs: StructArray) -> dict[str, list[Any]]:
    fields: dict[str, None] = {}
    for struct in structs:
        fields |= dict.fromkeys(struct)
    if len(fields) > files.MAX_COLUMNS:
        raise InputError(f"a list of rows has {len(fields)} different keys, past the limit of {files.MAX_COLUMNS}")
    return {field: [struct.get(field) for struct in structs] for field in fields}


def _numpy_archive(raw: bytes, budget: files.Budget) -> dict[str, Any]:
    variables = {}
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        for member in archive.infolist():
            budget.spend(member.file_size)
            with archive.open(member) as part:
                variables[member.filename.removesuffix(".npy")] = _numpy_array(part.read(member.file_size), budget)
    return variables


def _numpy_array(raw: bytes, budget: files.Budget) -> Any:
    """numpy's own loader makes room for whatever size the header claims, before it looks at the data."""
    stream = io.BytesIO(raw)
    major_version, _ = np.lib.format.read_magic(stream)
    if major_version == 1:
        shape, is_by_column, dtype = np.lib.format.read_array_header_1_0(stream)
    else:
        shape, is_by_column, dtype = np.lib.format.read_array_header_2_0(stream)
    if dtype.kind not in "biufcU":
        return UNREAD
    array = np.frombuffer(raw, dtype, count=math.prod(shape), offset=stream.tell())
    array = array.reshape(shape, order="F" if is_by_column else "C")
    if dtype.kind in "fc":
        return array
    if dtype.kind == "U":
        budget.spend(array.size * 100)  # each becomes a Python string
        return array.item() if array.size == 1 else array.ravel().tolist()
    budget.spend(array.size * np.dtype(float).itemsize)
    return array.astype(float)
