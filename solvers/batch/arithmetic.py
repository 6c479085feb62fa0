"""Small functions of numbers with lanes."""

import math
from collections.abc import Callable
from typing import TypeVar

from numba.extending import register_jitable

from .lanes import Complex, Real, spread, sqrt, where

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
    # Adding |z| to the real part halves the angle. Thrice leaves at most π/16, where 11 terms of atan are exact.
    x, y = abs(z.real) + size, z.imag
    for _ in range(2):
        x += sqrt(x * x + y * y)
    t, series = y / x, spread(0.0)
    for n in range(21, 0, -2):
        series = 1 / n - t * t * series
    angle = t * series * (8 * 180 / math.pi)
    return where(z.real < 0, where(y < 0, -180.0, 180.0) - angle, angle)
