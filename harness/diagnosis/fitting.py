"""Fits one or two numbers so that a few residuals are least.

A diagnosis makes hundreds of such fits, and most lead nowhere. The equations are nearly always linear in the
number (a load, a set point) or in its reciprocal (a gain, an impedance), so this Gauss-Newton method tries its step
both ways. It takes a third of the evaluations of a general one, and it can pass through infinity to the other sign.
"""

from collections.abc import Callable, Iterator

import numpy as np

NUDGE = 1e-6  # the relative size of a finite difference
MOST_STEPS = 15
EXACT = 1e-11  # a residual that has fallen to this share of its first size is gone
STALLED = 1e-7  # so is a step that would take away only this share of what is left
HOPELESS = 1e-2  # a fit is given up at this share instead, while no residual is near zero
NEAR_ZERO = 0.05

Residuals = Callable[[np.ndarray], np.ndarray]


def least_residuals(residuals: Residuals, start: tuple[float, ...]) -> np.ndarray | None:
    """The numbers, near ``start``, at which the ``residuals`` are least. None if those are not finite there."""
    x = np.array(start, dtype=float)
    now = residuals(x)
    if not np.isfinite(now).all():
        return None
    first = abs(now)
    for count in range(MOST_STEPS):
        size = float(np.linalg.norm(now))
        if size <= EXACT * first.max():
            break
        slopes = _slopes(residuals, x, now, start)
        if not np.isfinite(slopes).all() or not slopes.any():
            break
        step = np.linalg.lstsq(slopes, -now, rcond=None)[0]
        gain = np.linalg.norm(slopes @ step)
        has_mended_one = ((abs(now) < NEAR_ZERO * first) & (first > HOPELESS**2 * first.max())).any()
        if gain < size * (STALLED if has_mended_one or not count else HOPELESS):
            break
        predicted = float(np.linalg.norm(now + slopes @ step))
        moved = _best_move(residuals, x, step, size, predicted)
        if moved is None:
            break
        x, now = moved
    return x


def _slopes(residuals: Residuals, x: np.ndarray, now: np.ndarray, start: tuple[float, ...]) -> np.ndarray:
    columns = []
    for k, first in enumerate(start):
        nudged = x.copy()
        nudge = NUDGE * (max(abs(x[k]), 1e-3 * abs(first)) or 1.0)
        nudged[k] += nudge
        columns.append((residuals(nudged) - now) / nudge)
    return np.column_stack(columns)


def _best_move(
    residuals: Residuals, x: np.ndarray, step: np.ndarray, size: float, predicted: float
) -> tuple[np.ndarray, np.ndarray] | None:
    """The best of the ``_moves`` and its residuals, or None if none is better than staying."""
    best = None
    least = size
    for count, moved in enumerate(_moves(x, step)):
        after = residuals(moved)
        left = np.linalg.norm(after)
        if left < least:
            best = (moved, after)
            least = left
        is_as_predicted = least <= predicted + HOPELESS * (size - predicted)
        if best and (is_as_predicted or count):
            break
    return best


def _moves(x: np.ndarray, step: np.ndarray) -> Iterator[np.ndarray]:
    """The step as if the residuals were linear in x, then in 1 / x, then shorter ones."""
    yield x + step
    if len(x) == 2 and x.any():  # R and X: it is their admittance that the residuals are linear in
        z = complex(*x)
        moved = z / np.complex128(1 - complex(*step) / z)
        yield np.array([moved.real, moved.imag])
    elif x.all():
        yield x / (1 - step / x)
    for share in (0.3, 0.1, 0.01):
        yield x + share * step
