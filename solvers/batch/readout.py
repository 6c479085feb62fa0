"""From the converged state to the results, in physical units."""

import math

from .arithmetic import clip, compiled, conj, degrees, larger, squared
from .grid import behind_tap, series_draw, shunt_draw
from .lanes import Complex, Mask, Real, spread, sqrt, where, write
from .network import Network
from .result import SUMMARY, Tables
from .settings import FARTHEST, FARTHEST_VM_IF_SATURATED, FARTHEST_W_IF_SATURATED
from .work import Work

F_HZ = SUMMARY.index("f_hz")
LOSS_MW = SUMMARY.index("loss_mw")
LOSS_MVAR = SUMMARY.index("loss_mvar")
ITERATIONS = SUMMARY.index("iterations")
IS_FAR = SUMMARY.index("is_far")


@compiled
def write_results(
    net: Network, work: Work, w: Real, converged: Mask, iterations: Real, out: Tables, first: int
) -> None:
    loss = _loss(net, work, w)
    # Every voltage enters the loss, so this catches a NaN that the largest step has passed over.
    is_root = converged & (squared(loss) < math.inf)
    is_far = _is_far(net, work, w)
    valid = where(is_root & ~is_far, 1.0, math.nan)
    write(out.summary, first, IS_FAR, where(is_root & is_far, 1.0, 0.0))
    write(out.summary, first, F_HZ, valid * w * net.f_hz)
    write(out.summary, first, LOSS_MW, valid * loss.real * net.base_mva)
    write(out.summary, first, LOSS_MVAR, valid * loss.imag * net.base_mva)
    write(out.summary, first, ITERATIONS, iterations)
    for k in range(len(net.bus)):
        v = valid * work.v[net.bus[k]]
        vm = sqrt(squared(v))
        write(out.vm_pu, first, k, vm)
        write(out.va_degree, first, k, degrees(v, vm))
    for k in range(len(net.output)):
        s = clip(work.s[k], net.output[k].low, net.output[k].high)
        write(out.q_mvar if k % 2 else out.p_mw, first, k // 2, valid * s * net.base_mva)
    for k in range(out.i_ka.shape[1]):
        write(out.i_ka, first, k, valid * _current(net, work, k, w))
    if out.state.shape[1] > 0:
        _write_state(net, work, out, first)


@compiled
def _write_state(net: Network, work: Work, out: Tables, first: int) -> None:
    outputs = len(net.output)
    nodes = len(net.node)
    for k in range(outputs):
        write(out.state, first, k, work.held[k])
    for k in range((out.state.shape[1] - outputs) // 2):
        if k < nodes:
            value = work.v[k]
        elif k < 2 * nodes:
            value = work.by_w[k - nodes]
        elif k % 2 == 0:
            value = work.by_u[k // 2 - nodes]
        else:
            value = work.by_angle[k // 2 - nodes]
        write(out.state, first, outputs + 2 * k, value.real)
        write(out.state, first, outputs + 2 * k + 1, value.imag)


@compiled
def _is_far(net: Network, work: Work, w: Real) -> Mask:
    every_p_is_held = spread(1.0) > 0
    every_q_is_held = every_p_is_held
    for unit in range(len(net.unit)):
        every_p_is_held &= ~(work.held[2 * unit] == 0)
        every_q_is_held &= ~(work.held[2 * unit + 1] == 0)
    is_saturated = every_p_is_held | every_q_is_held
    vm_range = where(is_saturated, FARTHEST_VM_IF_SATURATED, FARTHEST)
    lowest_squared = (1 - vm_range) * (1 - vm_range)
    highest_squared = (1 + vm_range) * (1 + vm_range)
    is_far = abs(w - 1) > where(is_saturated, FARTHEST_W_IF_SATURATED, FARTHEST)
    for k in range(len(net.bus)):
        vm_squared = squared(work.v[net.bus[k]])
        is_far |= (vm_squared < lowest_squared) | (vm_squared > highest_squared)
    return is_far


@compiled
def _loss(net: Network, work: Work, w: Real) -> Complex:
    loss = spread(0j)
    for k in range(len(net.branch)):
        branch = net.branch[k]
        across = behind_tap(branch, work.v[branch.from_node]) - work.v[branch.to_node]
        loss += squared(across) * series_draw(branch.r, branch.x * w)
    for k in range(len(net.shunt)):
        shunt = net.shunt[k]
        loss += shunt.is_loss * squared(work.v[shunt.node]) * shunt_draw(shunt, w)
    return loss


@compiled
def _current(net: Network, work: Work, k: int, w: Real) -> Real:
    """The larger of the currents at a line's two ends, in kA."""
    line = net.line[k]
    v_from = work.v[line.from_node]
    v_to = work.v[line.to_node]
    charging = complex(line.g, line.b * w)
    series = (v_from - v_to) * conj(series_draw(line.r, line.x * w))
    return line.base_ka * sqrt(larger(squared(v_from * charging + series), squared(v_to * charging - series)))
