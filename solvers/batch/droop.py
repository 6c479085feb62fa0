"""The droop units: their laws, and which outputs are held at a limit.

Each output is an unknown, eliminated through its law before the network is solved and recovered after.
A gain of zero has no law to eliminate it through, so it is met by the method of multipliers: a very stiff
droop about the present output, which stops moving only when the frequency or voltage is exactly held.
"""

import math

from .arithmetic import clip, compiled, larger, squared
from .lanes import Mask, Real, anywhere, read, spread, sqrt, where
from .network import Network
from .scenarios import Scenarios
from .work import Work

# A zero gain's stiffness over that of all else. Its error falls by this factor in each iteration, and
# rounding is magnified by it, so the best value is the root of the machine's precision.
RIGID = 1e8
ROUNDING = 1e-10
CANCELLATION = 1e-13
# Moving every misplaced output at once is nearly always right, but can cycle. After this many iterations they
# move one at a time, and only after a step shorter than NEARLY_SOLVED.
BOLD_ITERATIONS = 10
NEARLY_SOLVED = 0.05
TRUSTED = 1e-3  # a step this short predicts the outputs well enough to hold the last free one


@compiled
def start(net: Network, work: Work, given: Scenarios, first: int) -> None:
    """Read the gains and set points of the scenarios from ``first`` on."""
    rigid_w, rigid_v = spread(net.scale), spread(net.stiffest)
    for k in range(len(net.output)):
        output, unit = net.output[k], k // 2
        # The gains wait here until the sums are complete.
        work.per_w[k] = mp = read(given.mp_pu, first, unit)
        work.per_v[k] = nq = read(given.nq_pu, first, unit)
        rigid_w, rigid_v = larger(rigid_w, where(mp == 0, 0.0, 1 / mp)), larger(rigid_v, where(nq == 0, 0.0, 1 / nq))
        work.s0[k] = read(given.q0_mvar if k % 2 else given.p0_mw, first, unit) * (1 / net.base_mva)
        work.w0[k], work.v0[k] = read(given.f0_hz, first, unit) / net.f_hz, read(given.v0_pu, first, unit)
    for k in range(len(net.output)):
        output, mp, nq = net.output[k], work.per_w[k], work.per_v[k]
        work.per_w[k] = output.by_a * where(mp == 0, RIGID * rigid_w, 1 / mp)
        work.per_v[k] = output.by_b * where(nq == 0, RIGID * rigid_v, 1 / nq)
        work.memory[k] = where((nq if k % 2 else mp) == 0, 1.0, 0.0)
        work.s[k] = clip(work.s0[k], output.low, output.high)
        work.held[k] = spread(1.0 if output.low == output.high else 0.0)


@compiled
def linearise(net: Network, work: Work, w: Real) -> None:
    """Put into the mismatch and the Jacobian how each output will move: along its law, or to its limit."""
    for k in range(len(net.output)):
        output, s, free = net.output[k], work.s[k], work.held[k] == 0
        work.vm[k] = vm = sqrt(squared(work.v[output.sense_node]))
        about = work.s0[k] + work.memory[k] * (s - work.s0[k])
        work.wish[k] = about + work.per_w[k] * (work.w0[k] - w) + work.per_v[k] * (work.v0[k] - vm)
        work.mismatch[output.node] -= (_target(net, work, k) - s) * output.axis
        work.by_w[output.node] += where(free, work.per_w[k], 0.0) * output.axis
        work.by_u[output.slot] += where(free, work.per_v[k] * vm, 0.0) * output.axis


@compiled
def _target(net: Network, work: Work, k: int) -> Real:
    held = work.held[k]
    return where(held == 0, work.wish[k], where(held > 0, net.output[k].high, net.output[k].low))


@compiled
def advance(net: Network, work: Work, step_w: Real, length: Real, moving: Mask) -> Real:
    """Carry each law to the end of the step, move the outputs ``length`` of the way, and return the largest step."""
    largest = spread(0.0)
    for k in range(len(net.output)):
        u = work.mismatch[net.output[k].sense_node].real
        by_w, by_v = work.per_w[k] * step_w, work.per_v[k] * work.vm[k] * u
        work.wish[k] -= by_w + by_v
        step = _target(net, work, k) - work.s[k]
        work.s[k] = where(moving, work.s[k] + length * step, work.s[k])
        # Under a minute gain the step is a difference of huge terms, and may be hidden in their rounding.
        largest = larger(largest, abs(step) + where(work.held[k] == 0, CANCELLATION * (abs(by_w) + abs(by_v)), 0.0))
    return largest


@compiled
def _excess(net: Network, work: Work, k: int) -> Real:
    """By how much a free output passes a limit, or a held one is drawn back inside."""
    output, wish, held = net.output[k], work.wish[k], work.held[k]
    if output.low == output.high:
        return spread(-math.inf)
    over, under = wish - output.high, output.low - wish
    return where(held == 0, larger(over, under), where(held > 0, -over, -under)) - ROUNDING * net.scale


@compiled
def revise_limits(net: Network, work: Work, step: Real, iteration: int) -> Mask:
    """Hold the outputs that pass a limit and free those drawn back. Return where all were in place already."""
    worst = spread(0.0)
    for k in range(len(net.output)):
        worst = larger(worst, _excess(net, work, k))
    if anywhere(worst > 0):
        threshold = spread(0.0)
        if iteration >= BOLD_ITERATIONS:
            threshold = where(step < NEARLY_SOLVED, worst * (1 - ROUNDING), math.inf)
        for kind in range(2):
            _revise(net, work, kind, threshold, step, iteration < 2 * BOLD_ITERATIONS)
    return worst == 0


@compiled
def _revise(net: Network, work: Work, kind: int, threshold: Real, step: Real, keep_one_free: bool) -> None:
    """Revise the P outputs (``kind`` 0) or the Q outputs (1) whose excess passes ``threshold``."""
    shortfall, freedom = spread(0.0), spread(0.0)
    for k in range(kind, len(net.output), 2):
        excess, held = _excess(net, work, k), work.held[k]
        side = where(held == 0, where(work.wish[k] > net.output[k].high, 1.0, -1.0), 0.0)
        work.wanted[k] = where(excess > threshold, side, held)
        shortfall += where(excess > threshold, side * excess, 0.0)
        freedom += where(work.wanted[k] == 0, abs(work.per_w[k]) + abs(work.per_v[k]), 0.0)
    # With every output held, only the loads and losses can restore the balance. That is seldom the solution, so
    # first free those that can make up the shortfall, and hold the last one only when the step is to be trusted.
    is_stuck, relief = freedom == 0, spread(0.0)
    for k in range(kind, len(net.output), 2):
        if keep_one_free and net.output[k].low < net.output[k].high:
            can_help = is_stuck & (work.wanted[k] * shortfall < 0) & (abs(work.per_w[k]) + abs(work.per_v[k]) > 0)
            work.wanted[k], relief = where(can_help, 0.0, work.wanted[k]), where(can_help, 1.0, relief)
    waits = is_stuck & (relief == 0) & (step > TRUSTED) & (abs(shortfall) > 0)
    for k in range(kind, len(net.output), 2):
        work.held[k] = where(waits, work.held[k], work.wanted[k])
