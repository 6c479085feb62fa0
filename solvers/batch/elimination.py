"""The Newton step, by block elimination in the order that ``ordering`` chose.

The frequency is a border column. The reference node comes last: its angle is fixed, so its two equations
give its magnitude and the frequency. Blocks are not exchanged as pivots; a singular one gives NaN.
"""

import math

from .arithmetic import compiled, larger, squared
from .lanes import Complex, Mask, Real, spread, sqrt, where
from .network import Network
from .work import Work


@compiled
def solve(net: Network, work: Work) -> tuple[Real, Real]:
    """Overwrite each node's mismatch with its step. Return the frequency's step, and the largest of the others."""
    overflowed = _eliminate(net, work)
    root = len(net.node) - 1
    by_u, by_w = work.by_u[root], work.by_w[root]
    inverse = 1 / _cross(by_u, by_w)
    # A determinant that overflows gives a step of zero, which must not pass for convergence.
    last = _divide(-work.mismatch[root], by_u, by_w, where(overflowed | (inverse == 0), math.nan, inverse))
    work.mismatch[root] = complex(last.real, 0.0)
    return last.imag, _substitute(net, work, last.imag)


@compiled
def _eliminate(net: Network, work: Work) -> Mask:
    nodes, first, fill, overflowed = len(net.node), 0, 0, spread(0.0) > 0
    for k in range(nodes - 1):
        a, b = work.by_u[k], work.by_angle[k]
        inverse = 1 / _cross(a, b)
        overflowed |= inverse == 0
        work.mismatch[k] = mismatch = _divide(work.mismatch[k], a, b, inverse)
        work.by_w[k] = by_w = _divide(work.by_w[k], a, b, inverse)
        end = first + net.node[k].links
        for link in range(first, end):
            other, upper = net.link[link], nodes + 2 * link
            work.mismatch[other] -= _apply(work, upper + 1, mismatch)
            work.by_w[other] -= _apply(work, upper + 1, by_w)
            work.by_u[upper] = by_u = _divide(work.by_u[upper], a, b, inverse)
            work.by_angle[upper] = by_angle = _divide(work.by_angle[upper], a, b, inverse)
            for row in range(first, end):
                lower, slot = nodes + 2 * row + 1, net.fill[fill]
                work.by_u[slot] -= _apply(work, lower, by_u)
                work.by_angle[slot] -= _apply(work, lower, by_angle)
                fill += 1
        first = end
    return overflowed


@compiled
def _substitute(net: Network, work: Work, step_w: Real) -> Real:
    nodes, end = len(net.node), len(net.link)
    largest = squared(work.mismatch[nodes - 1])
    for k in range(nodes - 2, -1, -1):
        step = -work.mismatch[k] - work.by_w[k] * step_w
        first = end - net.node[k].links
        for link in range(first, end):
            step -= _apply(work, nodes + 2 * link, work.mismatch[net.link[link]])
        work.mismatch[k], largest, end = step, larger(largest, squared(step)), first
    return sqrt(largest)


@compiled
def _apply(work: Work, slot: int, z: Complex) -> Complex:
    """A block times the column (z.real, z.imag)."""
    return work.by_u[slot] * z.real + work.by_angle[slot] * z.imag


@compiled
def _cross(a: Complex, b: Complex) -> Real:
    return a.real * b.imag - a.imag * b.real


@compiled
def _divide(z: Complex, a: Complex, b: Complex, inverse: Real) -> Complex:
    """The x + jy for which a·x + b·y = z, by Cramer's rule. ``inverse`` is one over the determinant."""
    return complex(_cross(z, b), _cross(a, z)) * inverse
