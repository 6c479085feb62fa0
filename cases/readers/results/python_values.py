"""What a Python program hands to ``check``, in the plain forms of JSON and saved variables."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..mat_file import MAX_DEPTH, UNREAD

_PLAIN_TYPES = (str, bytes, int, float, complex, np.generic, type(None))


def plain_value(value: Any, depth: int = 0) -> Any:
    """A pandas table becomes rows, a series a vector, and a masked number NaN.

    Any other object may hold results that cannot be seen, and becomes ``UNREAD``.
    """
    if isinstance(value, _PLAIN_TYPES):
        return value
    if depth > MAX_DEPTH + 1:
        return UNREAD
    if isinstance(value, Mapping):
        return {key: plain_value(part, depth + 1) for key, part in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain_value(part, depth + 1) for part in value]
    if isinstance(value, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(value), np.nan, value.data)
    if isinstance(value, np.ndarray):
        return np.asarray(value)
    if is_pandas(value, "DataFrame"):
        return plain_value(with_index_as_column(value).to_dict("records"), depth)
    if is_pandas(value, "Series"):
        return _series(value)
    if hasattr(value, "__array__"):
        return np.asarray(value)
    return UNREAD


def is_pandas(value: Any, kind: str) -> bool:
    """Whether it is a pandas "DataFrame" or "Series". This does not import pandas, which is slow."""
    return any(base.__name__ == kind and base.__module__.startswith("pandas") for base in type(value).__mro__)


def with_index_as_column(table: Any) -> Any:
    """A pandas table whose index is an ordinary column. One with no name holds ids, unless it only counts the rows."""
    if any(table.index.names):
        return table.reset_index(drop=set(table.index.names) <= set(table.columns))
    has_labels = not {"id", "bus", "dg"}.isdisjoint(table.columns)
    if has_labels or _counts_rows(table.index) or table.index.nlevels > 1:
        return table
    return table.rename_axis("id").reset_index()


def _series(series: Any) -> Any:
    if _counts_rows(series.index):
        return series.to_numpy()
    if not series.index.is_unique:
        return UNREAD
    return plain_value(series.to_dict())


def _counts_rows(index: Any) -> bool:
    return not any(index.names) and list(index) == list(range(len(index)))
