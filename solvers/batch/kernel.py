"""Newton's method on ``WIDTH`` scenarios side by side. A scenario that has ended stands still and waits."""

import math

from . import droop, elimination, grid, laterals, limits, prediction
from .arithmetic import clip, compiled, larger, squared
from .lanes import WIDTH, Mask, Real, anywhere, spread, sqrt, where, with_lanes, write
from .network import Network
from .readout import write_results
from .result import Tables
from .scenarios import Scenarios
from .work import Work

LONGEST_STEP = 0.3  # as a share of a voltage or of the frequency, so that neither can reach zero
MOST_EXTRAPOLATION = 1000.0  # the error is never taken to be further than this factor from the last step
PREDICTION_AIM = 100.0  # tolerances; a Newton step this short is nearly always the last
OUTPUT_SCALE = 10  # a step in an output counts as its share of this many times the load


def solve_all(net: Network, memory: Work, given: Scenarios, out: Tables, tolerance: float, max_iterations: int) -> None:
    """Solve every scenario of ``given`` into ``out``."""
    work = with_lanes(memory)
    count = len(out.summary)
    group = WIDTH if count >= WIDTH else 1  # of fewer scenarios than lanes, each takes all the lanes
    for start in range(0, count, group):
        first = min(start, count - group)  # the last group overlaps the one before it, and so is full
        grid.start(net, work, given, first)
        droop.start(net, work, given, first)
        w, converged, iterations = _iterate(net, work, out, first, tolerance, max_iterations)
        write_results(net, work, w, converged, iterations, out, first)


@compiled
def _iterate(
    net: Network, work: Work, out: Tables, first: int, tolerance: float, max_iterations: int
) -> tuple[Real, Mask, Real]:
    """The frequency, where the iteration has converged, and the number of steps."""
    w = spread(1.0)
    iterations = spread(0.0)
    previous_size = spread(0.0)
    if len(net.base_node) > 0:
        # The chord steps have shown that the equations are nearly linear over the length of their first one.
        w, previous_size = prediction.predict(net, work, PREDICTION_AIM * tolerance)
    moving = w > 0
    converged = ~moving
    is_recording = out.residuals.shape[1] > 0
    for iteration in range(max_iterations + 1):
        is_over = iteration == max_iterations or not anywhere(moving)
        if is_over and not is_recording:
            break
        grid.linearise(net, work, w)
        if is_recording:
            write(out.residuals, first, iteration, _largest_mismatch(net, work, w))
        if is_over:
            break
        droop.linearise(net, work, w)
        step_w, largest_step_v = elimination.solve(net, work, w)

        step_size = larger(largest_step_v, abs(step_w) / w)
        length = where(step_size > LONGEST_STEP, LONGEST_STEP / step_size, 1.0)
        largest_step_s = droop.advance(net, work, step_w, length, moving)
        w = where(moving, w + length * step_w, w)
        for k in range(len(net.node)):
            work.v[k] += work.v[k] * where(moving, length * work.mismatch[k], 0.0)
        iterations += where(moving, 1.0, 0.0)

        is_settled = limits.revise(net, work, step_size, iteration, moving)
        size = larger(largest_step_s / (OUTPUT_SCALE * net.total_load), step_size)  # small gains hide an error in s
        converged |= moving & is_settled & (_error_left(size, previous_size) < tolerance)
        moving &= ~converged & (size < math.inf)
        previous_size = where(is_settled, size, 0.0)
    return w, converged, iterations


@compiled
def _error_left(step: Real, previous: Real) -> Real:
    """The sum of all further steps, if they only go on shrinking at the present rate. Newton's shrink ever faster."""
    steps_to_come = where(step < previous, step / (previous - step), MOST_EXTRAPOLATION)
    return step * clip(steps_to_come, 1 / MOST_EXTRAPOLATION, MOST_EXTRAPOLATION)


@compiled
def _largest_mismatch(net: Network, work: Work, w: Real) -> Real:
    laterals.record_mismatch(net, work, w)
    largest = spread(0.0)
    for k in range(len(net.node)):
        largest = larger(largest, squared(work.recorded[k]))
    return sqrt(largest)
