"""From the converged state to the results, in physical units."""

import math

from .arithmetic import clip, compiled, conj, degrees, larger, squared
from .grid import behind_tap, series_draw, shunt_draw
from .lanes import Complex, Mask, Real, spread, sqrt, where, write
from .network import Network
from .result import SUMMARY, Tables
from .settings import FARTHEST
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


@compiled
def _is_far(net: Network, work: Work, w: Real) -> Mask:
    is_far = (w < 1 / FARTHEST) | (w > FARTHEST)
    for k in range(len(net.bus)):
        vm_squared = squared(work.v[net.bus[k]])
        is_far |= (vm_squared < 1 / FARTHEST**2) | (vm_squared > FARTHEST**2)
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
