"""A sparse complex matrix, collected entry by entry."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse


class Entries:
    """Entries at the same place add up, as in MATLAB's ``sparse(i, j, v)``."""

    def __init__(self) -> None:
        self.rows: list[int] = []
        self.columns: list[int] = []
        self.values: list[complex] = []

    def add(self, row: int, column: int, value: complex) -> None:
        self.rows.append(row)
        self.columns.append(column)
        self.values.append(value)

    def add_block(self, rows: Sequence[int], columns: Sequence[int], block: np.ndarray) -> None:
        for row, values in zip(rows, block.tolist(), strict=True):
            for column, value in zip(columns, values, strict=True):
                if value:
                    self.add(row, column, value)

    def matrix(self, height: int, width: int) -> sparse.csr_array:
        places = (np.array(self.rows, dtype=int), np.array(self.columns, dtype=int))
        return sparse.csr_array((np.array(self.values, dtype=complex), places), shape=(height, width))
