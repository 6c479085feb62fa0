"""Exact, sparse derivatives by the chain rule, so that each equation of the model is written only once.

The equations take numpy arrays when they are integrated. Given a ``Dual`` instead, the same lines also give their
Jacobian. This is forward-mode automatic differentiation, and involves no finite differences.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

Vector = Any  # a one-dimensional numpy array, or a Dual


class Dual:
    """A vector ``value``, real or complex, and its ``slope``: a sparse row of derivatives for each element."""

    __array_ufunc__ = None  # so that ``array * dual`` comes here, and not to numpy

    def __init__(self, value: np.ndarray, slope: Any) -> None:
        self.value = value
        self.slope = slope

    @classmethod
    def variables(cls, x: np.ndarray) -> "Dual":
        """The real variables by which everything is differentiated."""
        return cls(x, sparse.eye_array(len(x), format="csr"))

    def chain(self, value: np.ndarray, derivative: Any) -> "Dual":
        """A function of each element, from its value and derivative."""
        slope = self._spread(len(value))
        factors = np.repeat(np.broadcast_to(derivative, value.shape), np.diff(slope.indptr))
        scaled = (slope.data * factors, slope.indices.copy(), slope.indptr.copy())
        return Dual(value, sparse.csr_array(scaled, shape=slope.shape))

    def _spread(self, size: int) -> Any:
        """The slope for ``size`` elements. As in numpy, a vector of one element can stand for many."""
        if len(self.value) == size:
            return self.slope
        return self.slope[np.zeros(size, dtype=int)]

    def __add__(self, other: Vector) -> "Dual":
        if isinstance(other, Dual):
            total = self.value + other.value
            return Dual(total, self._spread(len(total)) + other._spread(len(total)))
        total = self.value + other
        return Dual(total, self._spread(len(total)))

    def __mul__(self, other: Vector) -> "Dual":
        if isinstance(other, Dual):
            product = self.value * other.value
            return Dual(product, self.chain(product, other.value).slope + other.chain(product, self.value).slope)
        return self.chain(self.value * other, other)

    def __pow__(self, exponent: Any) -> "Dual":
        return self.chain(self.value**exponent, exponent * self.value ** (exponent - 1))

    def __abs__(self) -> "Dual":
        size = abs(self.value)
        direction = self.value / np.where(size > 0, size, 1)
        return Dual(size, self.chain(size, direction.conj()).slope.real)

    def __neg__(self) -> "Dual":
        return Dual(-self.value, -self.slope)

    def __sub__(self, other: Vector) -> "Dual":
        if isinstance(other, Dual):
            difference = self.value - other.value
            return Dual(difference, self._spread(len(difference)) - other._spread(len(difference)))
        return self + -other

    def __rsub__(self, other: Vector) -> "Dual":
        return -self + other

    def __truediv__(self, other: Vector) -> "Dual":
        return self * other**-1.0

    def __rtruediv__(self, other: Vector) -> "Dual":
        return self**-1.0 * other

    __radd__ = __add__
    __rmul__ = __mul__

    def __rmatmul__(self, matrix: Any) -> "Dual":
        return Dual(matrix @ self.value, matrix @ self.slope)

    def __getitem__(self, rows: slice | np.ndarray) -> "Dual":
        return Dual(self.value[rows], self.slope[rows])

    @property
    def real(self) -> "Dual":
        return Dual(np.real(self.value), self.slope.real)

    @property
    def imag(self) -> "Dual":
        return Dual(np.imag(self.value), self.slope.imag)

    def conj(self) -> "Dual":
        return Dual(self.value.conj(), self.slope.conj())


def phasor(angle: Vector) -> Vector:
    """exp(j angle)."""
    if isinstance(angle, Dual):
        value = np.exp(1j * angle.value)
        return angle.chain(value, 1j * value)
    return np.exp(1j * angle)


def clip(x: Vector, low: Any, high: Any) -> Vector:
    """A real vector, held between two limits."""
    if isinstance(x, Dual):
        is_free = (low < x.value) & (x.value < high)
        return x.chain(clip(x.value, low, high), is_free)
    return np.minimum(np.maximum(x, low), high)


def join(parts: Sequence[Vector]) -> Vector:
    """Vectors of one kind, end to end."""
    if isinstance(parts[0], Dual):
        value = np.concatenate([part.value for part in parts])
        return Dual(value, sparse.vstack([part.slope for part in parts], format="csr"))
    return np.concatenate(parts)


def solve(matrix: Any, diagonal: Vector, right: Vector) -> Vector:
    """The x for which (matrix + diag(diagonal)) x = right. The matrix is sparse and constant."""
    if not isinstance(right, Dual):
        return _factors(matrix, diagonal).solve(right)
    factors = _factors(matrix, diagonal.value)
    x = factors.solve(right.value)
    change = (right - diagonal * x).slope
    return Dual(x, sparse.csr_array(factors.solve(change.toarray())))


def _factors(matrix: Any, diagonal: np.ndarray) -> Any:
    return splu(sparse.csc_array(matrix + sparse.diags_array(diagonal), dtype=complex))
