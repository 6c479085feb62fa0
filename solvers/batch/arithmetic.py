"""Small functions of numbers with lanes."""

import math
from collections.abc import Callable
from typing import TypeVar

from numba.extending import register_jitable

from .lanes import Complex, Real, anywhere, spread, sqrt, where

F = TypeVar("F", bound=Callable[..., object])
SERIES_RANGE = 0.2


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
def cross(a: Complex, b: Complex) -> Real:
    """The determinant of the 2×2 block whose columns are a and b."""
    return a.real * b.imag - a.imag * b.real


@compiled
def divide(z: Complex, a: Complex, b: Complex, inverse: Real) -> Complex:
    """The x + jy for which a·x + b·y = z, by Cramer's rule. ``inverse`` is one over the determinant."""
    return complex(cross(z, b), cross(a, z)) * inverse


@compiled
def larger(a: Real, b: Real) -> Real:
    return where(a > b, a, b)


@compiled
def clip(a: Real, low: float, high: float) -> Real:
    return where(a > high, high, where(a < low, low, a))


@compiled
def degrees(z: Complex, size: Real) -> Real:
    """The angle of ``z``, whose magnitude is ``size``. The library's atan2 would cost more than the load flow."""
    # Adding |z| to the real part halves the angle, and that is enough for the series on nearly every feeder.
    x = abs(z.real) + size
    y = z.imag
    to_degrees = spread(2 * 180 / math.pi)
    is_wide = abs(y) > SERIES_RANGE * x
    if anywhere(is_wide):  # two more halvings leave at most π/16, whose tangent is in range
        for _ in range(2):
            x += where(is_wide, sqrt(x * x + y * y), 0.0)
        to_degrees = where(is_wide, 4 * to_degrees, to_degrees)
    angle = _odd_series(y / x, -1.0) * to_degrees
    half_turn = where(y < 0, -180.0, 180.0)
    return where(z.real < 0, half_turn - angle, angle)


@compiled
def power(base: Real, exponent: float) -> Real:
    """By series for a base near 1, as a voltage is: the library's pow takes one lane at a time."""
    t = (base - 1) / (base + 1)
    eighth = _odd_series(t, 1.0) * (2 * exponent / 8)  # of the result's logarithm
    result = spread(1.0)
    for n in range(12, 0, -1):  # the exponential series
        result = 1 + (eighth * (1 / n)) * result
    for _ in range(3):
        result *= result
    is_far = (abs(t) > SERIES_RANGE) | (abs(eighth) > 0.25)
    if anywhere(is_far):
        return where(is_far, base**exponent, result)
    return result


@compiled
def _odd_series(t: Real, sign: float) -> Real:
    """t ± t³/3 + t⁵/5 ± …, which is atanh t or atan t, to full precision while |t| ≤ SERIES_RANGE."""
    series = spread(0.0)
    for n in range(21, 0, -2):
        series = 1 / n + (sign * t * t) * series
    return t * series
