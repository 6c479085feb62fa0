"""A start for Newton's method that is so near the solution that one step usually ends the work.

Each scenario sets out from the solution of the base case, and takes a few chord steps: Newton steps that use the base
case's Jacobian, whose factors ``base_case`` has worked out once. Such a step costs a fraction of a true one. Nothing
here decides that a scenario has converged, and one whose steps do not settle keeps its flat start.
"""

from typing import Any

from . import grid
from .arithmetic import compiled, conj, larger, squared
from .lanes import Complex, Mask, Real, anywhere, spread, sqrt, where
from .network import Network
from .work import Work

MOST_STEPS = 6
# A scenario is too unlike the base case if its first step is longer than this, in pu, or if a later step is more than
# this share of the one before it.
FARTHEST_FROM_BASE = 0.2
SLOWEST_RATE = 0.25
NEGLIGIBLE = 1e-9  # pu; a step this short may be rounding, and says nothing about the rate


@compiled
def predict(net: Network, work: Work, aim: float) -> tuple[Real, Real]:
    """Move the voltages and outputs from the flat start, until the next step should be shorter than ``aim``.

    Returns:
        The frequency, and the size of the first step, which is zero where the flat start is kept.
    """
    for k in range(len(net.node)):
        work.v[k] = spread(net.base_node[k].v)
    w = spread(net.base_w)
    first_size = spread(0.0)
    previous_size = spread(0.0)
    moving = w > 0
    is_trusted = moving
    for count in range(MOST_STEPS):
        _find_powers(net, work, w)
        _eliminate(net, work, w)
        step_w, size = _substitute(net, work, moving)
        w = where(moving, w + step_w, w)
        if count == 0:
            first_size = size
        else:
            is_trusted &= ~moving | (size < SLOWEST_RATE * previous_size + NEGLIGIBLE)
            moving &= is_trusted & (size * size > aim * previous_size)
        if not anywhere(moving):
            break
        previous_size = size

    is_trusted &= first_size < FARTHEST_FROM_BASE
    if anywhere(~is_trusted):
        for k in range(len(net.node)):
            work.v[k] = where(is_trusted, work.v[k], net.node[k].start)
    for k in range(len(net.output)):
        work.s[k] = where(is_trusted, _output(net, work, k, w, _sag(net, work, k // 2)), work.s[k])
        work.held[k] = where(is_trusted, net.base_held[k], work.held[k])
    return where(is_trusted, w, 1.0), where(is_trusted, first_size, 0.0)


@compiled
def _sag(net: Network, work: Work, unit: int) -> Real:
    return work.v0[unit] - sqrt(squared(work.v[net.unit[unit].sense_node]))


@compiled
def _output(net: Network, work: Work, k: int, w: Real, sag: Real) -> Real:
    """By its law, or at the limit that holds it in the base case. Newton's method revises the limits afterwards."""
    if net.base_held[k] > 0:
        return spread(net.output[k].high)
    if net.base_held[k] < 0:
        return spread(net.output[k].low)
    return work.s0[k] + work.per_w[k] * (work.w0[k // 2] - w) + work.per_v[k] * sag


@compiled
def _find_powers(net: Network, work: Work, w: Real) -> None:
    """Put into ``work.mismatch`` the net power that is drawn at each node."""
    for k in range(len(net.node)):
        work.mismatch[k] = work.fixed[k]
        work.current[k] = spread(0j)
    for unit in range(len(net.unit)):
        sag = _sag(net, work, unit)
        p = _output(net, work, 2 * unit, w, sag)
        q = _output(net, work, 2 * unit + 1, w, sag)
        work.mismatch[net.unit[unit].node] -= complex(p, q)
    grid.add_dependent_loads(net, work, w)
    grid.add_shunts(net, work, w)


@compiled
def _eliminate(net: Network, work: Work, w: Real) -> None:
    """From the leaves inwards. ``work.current`` gathers each node's mismatch of current, conjugated."""
    for k in range(net.laterals):  # the same as below, in one pass
        branch = net.branch[k]
        link = net.base_link[k]
        flow = conj(work.v[k] - work.v[link.later]) * grid.series_draw(branch.r, branch.x * w)
        current = work.current[k] + (_drawn_current(work, k) + flow)
        work.current[k] = current
        work.current[link.later] = work.current[link.later] - flow - _times(link.lower, current)
    for k in range(net.laterals, len(net.node)):
        work.current[k] += _drawn_current(work, k)
    for k in range(net.laterals, len(net.branch)):
        branch = net.branch[k]
        across = grid.behind_tap(branch, work.v[branch.from_node]) - work.v[branch.to_node]
        flow = conj(across) * grid.series_draw(branch.r, branch.x * w)
        work.current[branch.from_node] += grid.behind_tap(branch, flow)
        work.current[branch.to_node] -= flow
    for k in range(net.laterals, len(net.base_link)):
        link = net.base_link[k]
        work.current[link.later] -= _times(link.lower, work.current[link.earlier])


@compiled
def _drawn_current(work: Work, k: int) -> Complex:
    return work.mismatch[k] * conj(work.v[k]) / squared(work.v[k])


@compiled
def _substitute(net: Network, work: Work, moving: Mask) -> tuple[Real, Real]:
    """Outwards to the leaves, moving the voltages. Return the frequency's step, and the size of the whole step."""
    root = len(net.node) - 1
    u_and_w = _times(net.base_node[root].inverse, work.current[root])
    step_w = u_and_w.imag
    largest = step_w * step_w
    for k in range(net.laterals, root):
        work.current[k] = _own_step(net, work, k, step_w)
    work.current[root] = net.base_node[root].v * u_and_w.real
    for k in range(len(net.base_link) - 1, net.laterals - 1, -1):
        link = net.base_link[k]
        work.current[link.earlier] -= _times(link.upper, work.current[link.later])
    for k in range(net.laterals, root + 1):
        work.v[k] += where(moving, work.current[k], 0.0)
        largest = larger(largest, squared(work.current[k]))
    for k in range(net.laterals - 1, -1, -1):  # the same as above, in one pass
        link = net.base_link[k]
        step = _own_step(net, work, k, step_w) - _times(link.upper, work.current[link.later])
        work.current[k] = step
        work.v[k] += where(moving, step, 0.0)
        largest = larger(largest, squared(step))
    return step_w, sqrt(largest)


@compiled
def _own_step(net: Network, work: Work, k: int, step_w: Real) -> Complex:
    """The step of a node's voltage, if those of the later nodes stood still."""
    node = net.base_node[k]
    return _times(node.inverse, work.current[k]) - node.by_w * step_w


@compiled
def _times(block: Any, z: Complex) -> Complex:
    """A 2×2 block, as its two complex columns, times the column (z.real, z.imag)."""
    return block[0] * z.real + block[1] * z.imag
