"""Small functions of numbers with lanes."""

import math
from collections.abc import Callable
from typing import TypeVar

from numba.extending import register_jitable

from .lanes import Complex, Real, anywhere, spread, sqrt, where

F = TypeVar("F", bound=Callable[..., object])


def compiled(function: F) -> F:
    """Mark a function as part of the kernel. None allocates, so reference counting is left out."""
    return register_jitable(_nrt=False, forceinline=True, no_cfunc_wrapper=True)(function)  # pyright: ignore


@compiled
def conj(z: Complex) -> Complex:
    return complex(z.real, -z.imag)


@compiled
def times_j(z: Complex) -> Complex:
    return complex(-z.imag, z.real)


@compiled
def squared(z: Complex) -> Real:
    """|z|²"""
    return z.real * z.real + z.imag * z.imag


@compiled
def larger(a: Real, b: Real) -> Real:
    return where(a > b, a, b)


@compiled
def clip(a: Real, low: float, high: float) -> Real:
    return where(a > high, high, where(a < low, low, a))


@compiled
def degrees(z: Complex, size: Real) -> Real:
    """The angle of ``z``, whose magnitude is ``size``. The library's atan2 would cost more than the load flow."""
    # Adding |z| to the real part halves the angle. Thrice leaves at most π/16, whose tangent is below 0.2.
    x, y = abs(z.real) + size, z.imag
    for _ in range(2):
        x += sqrt(x * x + y * y)
    angle = _odd_series(y / x, -1.0) * (8 * 180 / math.pi)
    return where(z.real < 0, where(y < 0, -180.0, 180.0) - angle, angle)


@compiled
def power(base: Real, exponent: float) -> Real:
    """By series for a base near 1, as a voltage is: the library's pow takes one lane at a time."""
    t = (base - 1) / (base + 1)
    eighth, result = _odd_series(t, 1.0) * (2 * exponent / 8), spread(1.0)  # of the result's logarithm
    for n in range(12, 0, -1):
        result = 1 + (eighth * (1 / n)) * result
    for _ in range(3):
        result *= result
    is_far = (abs(t) > 0.2) | (abs(eighth) > 0.25)
    return where(is_far, base**exponent, result) if anywhere(is_far) else result


@compiled
def _odd_series(t: Real, sign: float) -> Real:
    """t ± t³/3 + t⁵/5 ± …, which is atanh t or atan t, to full precision while |t| ≤ 0.2."""
    series = spread(0.0)
    for n in range(21, 0, -2):
        series = 1 / n + (sign * t * t) * series
    return t * series
