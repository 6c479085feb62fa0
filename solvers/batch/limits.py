"""Which outputs are held at a limit: an active set, revised after each step."""

import math

from .arithmetic import compiled, larger
from .lanes import Mask, Real, anywhere, spread, where
from .network import Network
from .work import Work

P = 0  # the first P output; every second one from there is a P
Q = 1
ROUNDING = 1e-10  # of the total load
# Moving every misplaced output at once is nearly always right, but can cycle. After this many iterations they
# move one at a time, and only after a step shorter than NEARLY_SOLVED.
ALL_AT_ONCE_ITERATIONS = 10
NEARLY_SOLVED = 0.05
KEEP_ONE_FREE_ITERATIONS = 20  # after this many, the solution may well have every output held
TRUSTED = 1e-3  # a step this short predicts the outputs well enough to hold the last free one


@compiled
def revise(net: Network, work: Work, step: Real, iteration: int, moving: Mask) -> Mask:
    """Hold the outputs that pass a limit and free those drawn back. Return where all were in place already."""
    worst = spread(0.0)
    for k in range(len(net.output)):
        worst = larger(worst, _excess(net, work, k))
    if anywhere(moving & (worst > 0)):
        threshold = spread(0.0)
        if iteration >= ALL_AT_ONCE_ITERATIONS:
            threshold = where(step < NEARLY_SOLVED, worst * (1 - ROUNDING), math.inf)
        threshold = where(moving, threshold, math.inf)
        for kind in range(P, Q + 1):
            _revise_kind(net, work, kind, threshold, step, iteration < KEEP_ONE_FREE_ITERATIONS)
    return worst == 0


@compiled
def _excess(net: Network, work: Work, k: int) -> Real:
    """By how much a free output passes a limit, or a held one is drawn back inside."""
    output = net.output[k]
    if output.low == output.high:
        return spread(-math.inf)
    over = work.by_law[k] - output.high
    under = output.low - work.by_law[k]
    held = work.held[k]
    return where(held == 0, larger(over, under), where(held > 0, -over, -under)) - ROUNDING * net.total_load


@compiled
def _stiffness(work: Work, k: int) -> Real:
    """Zero for an output that no droop moves."""
    return abs(work.per_w[k]) + abs(work.per_v[k])


@compiled
def _revise_kind(net: Network, work: Work, kind: int, threshold: Real, step: Real, keeps_one_free: bool) -> None:
    """Revise the P outputs, or the Q outputs, whose excess passes ``threshold``."""
    shortfall = spread(0.0)
    free_stiffness = spread(0.0)
    for k in range(kind, len(net.output), 2):
        excess = _excess(net, work, k)
        side = where(work.by_law[k] > net.output[k].high, 1.0, -1.0)
        changed = where(work.held[k] == 0, side, 0.0)
        work.wanted[k] = where(excess > threshold, changed, work.held[k])
        shortfall += where(excess > threshold, changed * excess, 0.0)
        free_stiffness += where(work.wanted[k] == 0, _stiffness(work, k), 0.0)
    # With every output held, only the loads and losses can restore the balance. That is seldom the solution, so
    # first free those that can make up the shortfall, and hold the last one only when the step is to be trusted.
    all_held = free_stiffness == 0
    none_can_help = all_held
    for k in range(kind, len(net.output), 2):
        if keeps_one_free and net.output[k].low < net.output[k].high:
            can_help = all_held & (work.wanted[k] * shortfall < 0) & (_stiffness(work, k) > 0)
            work.wanted[k] = where(can_help, 0.0, work.wanted[k])
            none_can_help &= ~can_help
    waits = none_can_help & (step > TRUSTED) & (abs(shortfall) > 0)
    for k in range(kind, len(net.output), 2):
        work.held[k] = where(waits, work.held[k], work.wanted[k])
