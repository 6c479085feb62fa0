"""The radial parts of the network, where each branch is linearised and eliminated in one go.

The first ``net.laterals`` nodes each hang on one plain branch when their turn comes: node k on branch k, from node
``net.link[k]``. On a radial feeder of lines that is every node but the root. The arithmetic is that of ``grid`` and
``elimination``, but the blocks off the diagonal never go to memory and back, which is most of their cost.
"""

from .arithmetic import compiled, conj, cross, divide, larger, squared, times_j
from .grid import series_draw
from .lanes import Mask, Real, spread
from .network import Network
from .work import Work


@compiled
def eliminate(net: Network, work: Work, w: Real) -> Mask:
    """From the leaves inwards. Return where a determinant has overflowed.

    A node is left with step = −(mismatch + by_w Δw + by_u u + by_angle θ), where u + jθ is its parent's step.
    """
    has_overflowed = spread(0.0) > 0
    for k in range(net.laterals):
        branch = net.branch[k]
        parent = net.link[k]
        draw = series_draw(branch.r, branch.x * w)
        flow = conj(work.v[k] - work.v[parent]) * draw
        flow_by_w = times_j(branch.x * draw)

        s = work.v[k] * flow
        own = squared(work.v[k]) * draw
        a = work.by_u[k] + own
        b = work.by_angle[k] - times_j(own)
        inverse = 1 / cross(a, b)
        has_overflowed |= inverse == 0
        upper = s - own
        work.mismatch[k] = divide(work.mismatch[k] + s, a, b, inverse)
        work.by_w[k] = divide(work.by_w[k] + s * flow_by_w, a, b, inverse)
        work.by_u[k] = divide(upper, a, b, inverse)
        work.by_angle[k] = divide(-times_j(upper), a, b, inverse)

        s = -work.v[parent] * flow
        own = squared(work.v[parent]) * draw
        lower = s - own  # an admittance's block multiplies the conjugate of a step
        work.mismatch[parent] += s - lower * conj(work.mismatch[k])
        work.by_w[parent] += s * flow_by_w - lower * conj(work.by_w[k])
        work.by_u[parent] += own - lower * conj(work.by_u[k])
        work.by_angle[parent] -= times_j(own) + lower * conj(work.by_angle[k])
    return has_overflowed


@compiled
def substitute(net: Network, work: Work, step_w: Real) -> Real:
    """Outwards to the leaves. Return the square of the largest step."""
    largest = spread(0.0)
    for k in range(net.laterals - 1, -1, -1):
        of_parent = work.mismatch[net.link[k]]
        step = -work.mismatch[k] - work.by_w[k] * step_w
        step = step - work.by_u[k] * of_parent.real - work.by_angle[k] * of_parent.imag
        work.mismatch[k] = step
        largest = larger(largest, squared(step))
    return largest


@compiled
def record_mismatch(net: Network, work: Work, w: Real) -> None:
    """Put into ``work.recorded`` each node's whole mismatch, which the elimination itself never forms."""
    for k in range(len(net.node)):
        work.recorded[k] = work.mismatch[k]
    for k in range(net.laterals):
        parent = net.link[k]
        flow = conj(work.v[k] - work.v[parent]) * series_draw(net.branch[k].r, net.branch[k].x * w)
        work.recorded[k] += work.v[k] * flow
        work.recorded[parent] -= work.v[parent] * flow
