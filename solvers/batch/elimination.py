"""The Newton step, by block elimination in the order that ``ordering`` chose.

The frequency is a border column. The reference node comes last: its angle is fixed, so its two equations
give its magnitude and the frequency. Blocks are not exchanged as pivots; a singular one gives NaN.
"""

import math

from . import laterals
from .arithmetic import compiled, cross, divide, larger, squared
from .lanes import Complex, Mask, Real, spread, sqrt, where
from .network import Network
from .work import Work


@compiled
def solve(net: Network, work: Work, w: Real) -> tuple[Real, Real]:
    """Overwrite each node's mismatch with its step. Return the frequency's step, and the largest of the others."""
    has_overflowed = laterals.eliminate(net, work, w)
    has_overflowed |= _eliminate(net, work)
    root = len(net.node) - 1
    inverse = 1 / cross(work.by_u[root], work.by_w[root])
    # A determinant that overflows gives a step of zero, which must not pass for convergence.
    inverse = where(has_overflowed | (inverse == 0), math.nan, inverse)
    u_and_w = divide(-work.mismatch[root], work.by_u[root], work.by_w[root], inverse)
    work.mismatch[root] = complex(u_and_w.real, 0.0)
    return u_and_w.imag, _substitute(net, work, u_and_w.imag)


@compiled
def _eliminate(net: Network, work: Work) -> Mask:
    """Each node's links have an upper block, in its own row, and next to it a lower block, in its own column."""
    nodes = len(net.node)
    has_overflowed = spread(0.0) > 0
    first_link = net.laterals
    fill = net.laterals
    for k in range(net.laterals, nodes - 1):
        a = work.by_u[k]
        b = work.by_angle[k]
        inverse = 1 / cross(a, b)
        has_overflowed |= inverse == 0
        mismatch = divide(work.mismatch[k], a, b, inverse)
        by_w = divide(work.by_w[k], a, b, inverse)
        work.mismatch[k] = mismatch
        work.by_w[k] = by_w
        end = first_link + net.node[k].links
        for link in range(first_link, end):
            other = net.link[link]
            upper = nodes + 2 * link
            work.mismatch[other] -= _apply(work, upper + 1, mismatch)
            work.by_w[other] -= _apply(work, upper + 1, by_w)
            by_u = divide(work.by_u[upper], a, b, inverse)
            by_angle = divide(work.by_angle[upper], a, b, inverse)
            work.by_u[upper] = by_u
            work.by_angle[upper] = by_angle
            for row in range(first_link, end):
                lower = nodes + 2 * row + 1
                slot = net.fill[fill]
                work.by_u[slot] -= _apply(work, lower, by_u)
                work.by_angle[slot] -= _apply(work, lower, by_angle)
                fill += 1
        first_link = end
    return has_overflowed


@compiled
def _substitute(net: Network, work: Work, step_w: Real) -> Real:
    """From the root outwards. Return the largest step."""
    nodes = len(net.node)
    largest = squared(work.mismatch[nodes - 1])
    end = len(net.link)
    for k in range(nodes - 2, net.laterals - 1, -1):
        step = -work.mismatch[k] - work.by_w[k] * step_w
        first_link = end - net.node[k].links
        for link in range(first_link, end):
            step -= _apply(work, nodes + 2 * link, work.mismatch[net.link[link]])
        work.mismatch[k] = step
        largest = larger(largest, squared(step))
        end = first_link
    largest = larger(largest, laterals.substitute(net, work, step_w))
    return sqrt(largest)


@compiled
def _apply(work: Work, slot: int, z: Complex) -> Complex:
    """A block times the column (z.real, z.imag)."""
    return work.by_u[slot] * z.real + work.by_angle[slot] * z.imag
