"""The network and its loads: each node's mismatch, and its derivatives.

This is Newton's method on the current mismatch. Each row is multiplied by the node's voltage and each
unknown divided by it, which leaves the step as it is, and the entries as powers that need no division.
"""

from typing import Any

from .arithmetic import compiled, conj, power, squared, times_j
from .lanes import Complex, Real, read, spread, sqrt
from .network import Network
from .scenarios import Scenarios
from .work import Work


@compiled
def start(net: Network, work: Work, given: Scenarios, first: int) -> None:
    """Read the loads and sgens of the scenarios from ``first`` on, and make a flat start."""
    per_mva = 1 / net.base_mva
    for k in range(len(net.node)):
        work.v[k] = spread(net.node[k].start)
        work.fixed[k] = spread(0j)
    for k in range(len(net.constant_load)):
        load = net.constant_load[k]
        p = read(given.load_p_mw, first, load.column)
        q = read(given.load_q_mvar, first, load.column)
        work.fixed[load.node] += complex(p, q) * per_mva
    for k in range(len(net.dependent_load)):
        column = net.dependent_load[k].column
        p = read(given.load_p_mw, first, column)
        q = read(given.load_q_mvar, first, column)
        work.nominal[k] = complex(p, q) * per_mva
    for k in range(len(net.sgen)):
        p = read(given.sgen_p_mw, first, k)
        q = read(given.sgen_q_mvar, first, k)
        work.fixed[net.sgen[k]] -= complex(p, q) * per_mva


@compiled
def linearise(net: Network, work: Work, w: Real) -> None:
    """The mismatch and the Jacobian, with the units at their present outputs, but for the branches of ``laterals``."""
    zero = spread(0j)
    for k in range(len(net.node)):
        s = work.fixed[k]
        work.mismatch[k] = s
        work.by_u[k] = -s
        work.by_angle[k] = -times_j(s)
        work.by_w[k] = zero
    for k in range(len(net.summed)):
        work.by_u[net.summed[k]] = zero
        work.by_angle[net.summed[k]] = zero
    for unit in range(len(net.unit)):
        _add_power(work, net.unit[unit].node, -complex(work.s[2 * unit], work.s[2 * unit + 1]))
    add_dependent_loads(net, work, w)
    add_shunts(net, work, w)
    _add_branches(net, work, w)


@compiled
def _add_power(work: Work, node: int, s: Complex) -> None:
    """A power drawn at a node. Its current falls as the voltage rises, and turns with it."""
    work.mismatch[node] += s
    work.by_u[node] -= s
    work.by_angle[node] -= times_j(s)


@compiled
def _add_admittance(work: Work, slot: int, s: Complex) -> None:
    """The block of an admittance Y between two voltages, where s = V_row·conj(Y·V_column)."""
    work.by_u[slot] += s
    work.by_angle[slot] -= times_j(s)


@compiled
def _set_admittance(work: Work, slot: int, s: Complex) -> None:
    work.by_u[slot] = s
    work.by_angle[slot] = -times_j(s)


@compiled
def add_dependent_loads(net: Network, work: Work, w: Real) -> None:
    for k in range(len(net.dependent_load)):
        load = net.dependent_load[k]
        nominal = work.nominal[k]
        vm = sqrt(squared(work.v[load.node]))
        p, p_by_u = _voltage_factor(vm, load.zp, load.ip, load.alpha)
        q, q_by_u = _voltage_factor(vm, load.zq, load.iq, load.beta)
        p_at_w = nominal.real * (1 + load.kpf * (w - 1))
        q_at_w = nominal.imag * (1 + load.kqf * (w - 1))
        _add_power(work, load.node, complex(p * p_at_w, q * q_at_w))
        work.by_u[load.node] += complex(p_by_u * p_at_w, q_by_u * q_at_w)
        work.by_w[load.node] += complex(p * nominal.real * load.kpf, q * nominal.imag * load.kqf)


@compiled
def _voltage_factor(vm: Real, z: float, i: float, exponent: float) -> tuple[Real, Real]:
    """z V² + i V + (1 − z − i) V^exponent, and V times its derivative."""
    rest = spread(1 - z - i)
    if exponent != 0:
        rest *= power(vm, exponent)
    return (z * vm + i) * vm + rest, (2 * z * vm + i) * vm + exponent * rest


@compiled
def add_shunts(net: Network, work: Work, w: Real) -> None:
    per_w = 1 / w
    for k in range(len(net.shunt)):
        shunt = net.shunt[k]
        vm_squared = squared(work.v[shunt.node])
        s = vm_squared * shunt_draw(shunt, w)
        work.mismatch[shunt.node] += s
        _add_admittance(work, shunt.node, s)
        b_by_w = shunt.b_capacitive + shunt.b_inductive * per_w * per_w
        work.by_w[shunt.node] -= complex(0.0, vm_squared * b_by_w)
    for k in range(len(net.impedance_load)):
        load = net.impedance_load[k]
        draw = series_draw(load.r, load.x * w)
        s = squared(work.v[load.node]) * draw
        work.mismatch[load.node] += s
        _add_admittance(work, load.node, s)
        work.by_w[load.node] += s * times_j(load.x * draw)


@compiled
def _add_branches(net: Network, work: Work, w: Real) -> None:
    for k in range(net.laterals, len(net.branch)):
        branch = net.branch[k]
        from_node = branch.from_node
        to_node = branch.to_node
        v_from = behind_tap(branch, work.v[from_node])
        v_to = work.v[to_node]
        draw = series_draw(branch.r, branch.x * w)
        # From the difference of the voltages: the rounding error of a tiny impedance then cancels between its ends.
        flow = conj(v_from - v_to) * draw
        s_from = v_from * flow
        s_to = -v_to * flow
        work.mismatch[from_node] += s_from
        work.mismatch[to_node] += s_to
        by_w = times_j(branch.x * draw)
        work.by_w[from_node] += s_from * by_w
        work.by_w[to_node] += s_to * by_w
        own_from = squared(v_from) * draw
        own_to = squared(v_to) * draw
        _add_admittance(work, from_node, own_from)
        _add_admittance(work, to_node, own_to)
        if branch.is_alone:
            _set_admittance(work, branch.from_to, s_from - own_from)
            _set_admittance(work, branch.to_from, s_to - own_to)
        else:
            _add_admittance(work, branch.from_to, s_from - own_from)
            _add_admittance(work, branch.to_from, s_to - own_to)


@compiled
def behind_tap(branch: Any, v: Complex) -> Complex:
    return v * branch.turn if branch.has_tap else v


@compiled
def series_draw(r: float, x: Real) -> Complex:
    """The power that r + jx draws with 1 pu across it: the conjugate of its admittance."""
    return complex(r, x) / (r * r + x * x)


@compiled
def shunt_draw(shunt: Any, w: Real) -> Complex:
    return complex(shunt.g, shunt.b_inductive * (1 / w) - shunt.b_capacitive * w)
