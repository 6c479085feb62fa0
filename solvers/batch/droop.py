"""The droop units' laws.

Each output is an unknown, eliminated through its law before the network is solved and recovered after.
A gain of zero has no law to eliminate it through, so it is met by the method of multipliers: a very stiff
droop about the present output, which stops moving only when the frequency or voltage is exactly held.
Output ``2 * unit`` is a unit's P, and the next is its Q.
"""

from .arithmetic import clip, compiled, conj, larger, squared
from .lanes import Mask, Real, read, spread, sqrt, where
from .network import Network
from .scenarios import Scenarios
from .work import Work

# A zero gain's stiffness over that of all else. Its error falls by this factor in each iteration, and
# rounding is magnified by it, so the best value is the root of the machine's precision.
RIGID = 1e8
CANCELLATION = 1e-13  # the share of two huge terms that may be lost in their difference


@compiled
def start(net: Network, work: Work, given: Scenarios, first: int) -> None:
    """Read the gains and set points of the scenarios from ``first`` on."""
    stiffest_by_w = spread(net.total_load)
    stiffest_by_v = spread(net.largest_admittance)
    for unit in range(len(net.unit)):
        mp = read(given.mp_pu, first, unit)
        nq = read(given.nq_pu, first, unit)
        stiffest_by_w = larger(stiffest_by_w, where(mp == 0, 0.0, 1 / mp))
        stiffest_by_v = larger(stiffest_by_v, where(nq == 0, 0.0, 1 / nq))
        work.mp[unit] = mp
        work.nq[unit] = nq
        work.w0[unit] = read(given.f0_hz, first, unit) / net.f_hz
        work.v0[unit] = read(given.v0_pu, first, unit)
        work.s0[2 * unit] = read(given.p0_mw, first, unit) * (1 / net.base_mva)
        work.s0[2 * unit + 1] = read(given.q0_mvar, first, unit) * (1 / net.base_mva)
    for k in range(len(net.output)):
        output = net.output[k]
        mp = work.mp[k // 2]
        nq = work.nq[k // 2]
        work.per_w[k] = output.by_a * where(mp == 0, RIGID * stiffest_by_w, 1 / mp)
        work.per_v[k] = output.by_b * where(nq == 0, RIGID * stiffest_by_v, 1 / nq)
        own_gain = nq if k % 2 else mp
        work.has_zero_gain[k] = where(own_gain == 0, 1.0, 0.0)
        work.held[k] = spread(0.0)
        if output.low == output.high:
            work.held[k] = spread(1.0)
        work.s[k] = clip(work.s0[k], output.low, output.high)


@compiled
def linearise(net: Network, work: Work, w: Real) -> None:
    """Put into the mismatch and the Jacobian how each output will move: along its law, or to its limit."""
    for unit in range(len(net.unit)):
        row = net.unit[unit]
        for k in range(2 * unit, 2 * unit + 2):
            about = work.s0[k] + work.has_zero_gain[k] * (work.s[k] - work.s0[k])
            work.by_law[k] = about + work.per_w[k] * (work.w0[unit] - w)  # the voltage's term is added below
        vm = sqrt(squared(work.v[row.sense_node]))
        if row.virtual_impedance == 0:
            sag = work.v0[unit] - vm
            read_by_u = vm
            read_by_w = spread(0.0)
        else:
            sag, read_by_u, read_by_w = _behind_virtual_impedance(net, work, unit, vm)
        for k in range(2 * unit, 2 * unit + 2):
            axis = net.output[k].axis
            work.by_law[k] += work.per_v[k] * sag
            work.mismatch[row.node] -= (_target(net, work, k) - work.s[k]) * axis
            work.fall_by_w[k] = work.per_w[k] + work.per_v[k] * read_by_w
            work.fall_by_u[k] = work.per_v[k] * read_by_u
            work.by_w[row.node] += _if_free(work, k, work.fall_by_w[k]) * axis
            work.by_u[row.slot] += _if_free(work, k, work.fall_by_u[k]) * axis


@compiled
def _behind_virtual_impedance(net: Network, work: Work, unit: int, vm: Real) -> tuple[Real, Real, Real]:
    """The law reads E = |U + Z I|, which moves with the very outputs that it sets. This solves that loop, linearised.

    Returns:
        v0 − E once the outputs have moved, if the terminal's voltage and the frequency stay; and the derivatives
        of that E by the terminal's u and by the frequency.
    """
    z = net.unit[unit].virtual_impedance
    p = 2 * unit
    q = p + 1
    e = vm + z * conj(complex(work.s[p], work.s[q])) / vm  # with U along the real axis
    e_size = sqrt(squared(e))
    e_by_p_and_q = conj(e) * z / (e_size * vm)
    sag = work.v0[unit] - e_size
    e_by_u = 2 * vm * e.real / e_size - e_size
    e_by_w = spread(0.0)
    feedback = spread(1.0)
    for k in range(p, q + 1):
        e_by_s = e_by_p_and_q.real if k == p else e_by_p_and_q.imag
        sag -= e_by_s * (_target(net, work, k) - work.s[k])
        e_by_w -= e_by_s * _if_free(work, k, work.per_w[k])
        feedback += e_by_s * _if_free(work, k, work.per_v[k])
    # A negative reactance can cancel the droop exactly, which leaves as stiff a unit as a gain of zero does.
    feedback = where(abs(feedback) < 1 / RIGID, 1 / RIGID, feedback)
    return sag / feedback, e_by_u / feedback, e_by_w / feedback


@compiled
def _if_free(work: Work, k: int, value: Real) -> Real:
    return where(work.held[k] == 0, value, 0.0)


@compiled
def _target(net: Network, work: Work, k: int) -> Real:
    """Where an output is heading: its law's value, or the limit that holds it."""
    held = work.held[k]
    return where(held == 0, work.by_law[k], where(held > 0, net.output[k].high, net.output[k].low))


@compiled
def advance(net: Network, work: Work, step_w: Real, length: Real, moving: Mask) -> Real:
    """Carry each law to the end of the step, move the outputs ``length`` of the way, and return the largest step."""
    largest = spread(0.0)
    for k in range(len(net.output)):
        step_u = work.mismatch[net.unit[k // 2].sense_node].real
        by_w = work.fall_by_w[k] * step_w
        by_u = work.fall_by_u[k] * step_u
        work.by_law[k] -= by_w + by_u
        step = _target(net, work, k) - work.s[k]
        work.s[k] = where(moving, work.s[k] + length * step, work.s[k])
        # Under a minute gain the step is a difference of huge terms, and may be hidden in their rounding.
        hidden = _if_free(work, k, CANCELLATION * (abs(by_w) + abs(by_u)))
        largest = larger(largest, abs(step) + hidden)
    return largest
