"""Newton's method on ``WIDTH`` scenarios side by side. A scenario that has ended stands still and waits."""

import math

from . import droop, elimination, grid
from .arithmetic import clip, compiled, larger, squared
from .lanes import WIDTH, Mask, Real, anywhere, spread, sqrt, where, with_lanes, write
from .network import Network
from .readout import write_results
from .result import Tables
from .scenarios import Scenarios
from .work import Work

LONGEST_STEP = 0.3  # as a share of a voltage or of the frequency, so that neither can reach zero
CREDIT = 1000.0  # the error is never taken to be further than this factor from the last step
OUTPUT_LEEWAY = 10  # a step in an output counts as its share of this many times the load


def solve_all(net: Network, memory: Work, given: Scenarios, out: Tables, tolerance: float, max_iterations: int) -> None:
    work = with_lanes(memory)
    for first in range(0, len(out.summary), WIDTH):
        grid.start(net, work, given, first)
        droop.start(net, work, given, first)
        w, converged, iterations = _iterate(net, work, out, first, tolerance, max_iterations)
        write_results(net, work, w, converged, iterations, out, first)


@compiled
def _iterate(
    net: Network, work: Work, out: Tables, first: int, tolerance: float, max_iterations: int
) -> tuple[Real, Mask, Real]:
    w, iterations, previous = spread(1.0), spread(0.0), spread(0.0)
    moving, converged = w > 0, w < 0
    for iteration in range(max_iterations + 1):
        grid.linearise(net, work, w)
        if iteration < out.residuals.shape[1]:
            write(out.residuals, first, iteration, _largest_mismatch(net, work))
        if iteration == max_iterations or not anywhere(moving):
            break
        droop.linearise(net, work, w)
        step_w, step_v = elimination.solve(net, work)

        size = larger(step_v, abs(step_w) / w)
        length = where(size > LONGEST_STEP, LONGEST_STEP / size, 1.0)
        step_s = droop.advance(net, work, step_w, length, moving)
        w = where(moving, w + length * step_w, w)
        for k in range(len(net.node)):
            work.v[k] += where(moving, work.v[k] * (length * work.mismatch[k]), 0.0)
        iterations += where(moving, 1.0, 0.0)

        settled = droop.revise_limits(net, work, size, iteration)
        size = larger(step_s / (OUTPUT_LEEWAY * net.scale), size)  # small gains hide an error in the outputs
        converged |= moving & settled & (_error_left(size, previous) < tolerance)
        moving &= ~converged & (size < math.inf)
        previous = where(settled, size, 0.0)
        if not anywhere(moving) and out.residuals.shape[1] == 0:
            break
    return w, converged, iterations


@compiled
def _error_left(step: Real, previous: Real) -> Real:
    """The sum of all further steps, if they only go on shrinking at the present rate. Newton's shrink ever faster."""
    return step * where(step < previous, clip(step / (previous - step), 1 / CREDIT, CREDIT), CREDIT)


@compiled
def _largest_mismatch(net: Network, work: Work) -> Real:
    largest = spread(0.0)
    for k in range(len(net.node)):
        largest = larger(largest, squared(work.mismatch[k]))
    return sqrt(largest)
