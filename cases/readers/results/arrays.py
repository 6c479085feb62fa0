"""The values of saved variables, as arrays and as labels."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...errors import InputError
from ..numerals import exact_text


def as_array(value: Any) -> np.ndarray | None:
    """A number, or a list of numbers with None for NaN, as an array. None if the value is anything else."""
    if isinstance(value, np.ndarray):
        if value.dtype.kind in "fc":
            return value
        return as_array(value.tolist())
    if value is None:
        return np.array(np.nan)
    if isinstance(value, bool | np.bool_):
        return None
    if isinstance(value, int) and abs(value) > 1e300:
        return np.array(np.inf)
    if isinstance(value, int | float | complex | np.number):
        return np.array(value * 1.0)
    if not isinstance(value, list | tuple):
        return None
    parts = []
    for item in value:
        part = as_array(item)
        if part is None or (parts and np.squeeze(part).shape != parts[0].shape):
            return None
        parts.append(np.squeeze(part))
    return np.array(parts)


def as_labels(value: Any) -> list[str | None]:
    """A label, or a vector of labels, as text. It is [] for a matrix."""
    if isinstance(value, np.ndarray):
        if np.squeeze(value).ndim > 1:
            return []
        value = value.ravel().tolist()
    if not isinstance(value, list | tuple):
        value = [value]
    labels = []
    for item in value:
        if isinstance(item, np.ndarray) and item.size == 1:
            item = item.item()
        if item is not None and not isinstance(item, str):
            item = str(exact_text(item))
        labels.append(item)
    return labels


def texts_in(value: Any) -> list[str]:
    """Every number and text in nested lists and dicts."""
    if isinstance(value, Mapping):
        value = list(value.values())
    if isinstance(value, np.ndarray):
        value = value.ravel()[:1000].tolist()
    if not isinstance(value, list | tuple):
        return [str(value)]
    texts = []
    for item in value:
        texts += texts_in(item)
    return texts


def are_whole(array: np.ndarray | None) -> bool:
    return array is None or (not np.iscomplexobj(array) and bool((np.nan_to_num(array) % 1 == 0).all()))


def vectors_of(matrix: np.ndarray, name: str) -> dict[str, np.ndarray]:
    """The columns and the rows of a matrix, by their names in MATLAB."""
    vectors = {}
    for number, column in enumerate(matrix.T, 1):
        vectors[f"{name}(:,{number})"] = column
    for number, row in enumerate(matrix, 1):
        vectors[f"{name}({number},:)"] = row
    return vectors


def part_of(array: np.ndarray, subscripts: list[str], place: str) -> np.ndarray:
    """MATLAB's subscripts, which count from 1."""
    array = np.atleast_2d(array)
    if len(subscripts) == 1:
        array = array.ravel(order="F")
    index: list[slice | int] = []
    for subscript, size in zip(subscripts, array.shape, strict=False):
        if subscript == ":":
            index.append(slice(None))
            continue
        ends = [size if end == "end" else int(end) for end in subscript.split(":")]
        if not 1 <= ends[0] <= ends[-1] <= size:
            raise InputError(f"{place}: there is no row or column {subscript}; they count from 1 to {size}")
        if len(ends) == 1:
            index.append(ends[0] - 1)
        else:
            index.append(slice(ends[0] - 1, ends[1]))
    return np.asarray(array[tuple(index)])
