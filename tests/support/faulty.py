"""Solvers with real bugs in their own equations. None of this shares code with the diagnosis."""

import math
from dataclasses import replace

import numpy as np

from droopcheck.cases import not_converged


def with_mistakes(case, *mistakes, steps=None, start=None):
    """Newton's method by differences. With ``steps`` it calls whatever it has by then converged."""
    pu = case.per_unit()
    n, dg = pu.n_node, pu.dg
    if "peak-rms" in mistakes:
        dg = replace(dg, nq=dg.nq * math.sqrt(2))
    if "power-base" in mistakes:
        dg = replace(dg, mp=dg.mp / 3, nq=dg.nq / 3)  # gains applied to per-phase power
    if "setpoints-ignored" in mistakes:
        dg = replace(dg, p0=0 * dg.p0, q0=0 * dg.q0)

    def state(x, has_limits=True):
        vm, w = x[n:-1], x[-1]
        read = np.full(len(dg.node), vm[pu.reference_node]) if "shared-voltage" in mistakes else vm[dg.sense_node]
        p, q = dg.wish(read, w)
        is_limited = has_limits and "limits-ignored" not in mistakes
        return vm * np.exp(1j * x[:n]), w, dg.power(read, w) if is_limited else p + 1j * q

    def network_w(w):
        return 1.0 if "fixed-reactance" in mistakes else w

    def mismatch(x, has_limits):
        v, w, output = state(x, has_limits)
        current = pu.branch_current(v, network_w(w))
        leaving = pu.at_nodes(pu.branch.from_node, current) - pu.at_nodes(pu.branch.to_node, current)
        demand = pu.demand(np.ones(n), 1.0) if "constant-power-loads" in mistakes else pu.demand(abs(v), w)
        s = v * np.conj(leaving + pu.shunt_admittance(network_w(w)) * v) + demand - pu.at_nodes(dg.node, output)
        return np.concatenate([s.real, s.imag, [x[pu.reference_node]]])

    x = np.concatenate([np.zeros(n), np.ones(n) if start is None else start, [1.0]])
    for k in range(steps or 40):
        has_limits = k > 1 or bool(steps)
        f = mismatch(x, has_limits)
        jacobian = np.array([mismatch(x + 1e-8 * unit, has_limits) - f for unit in np.eye(len(x))]).T / 1e-8
        x = x - np.linalg.solve(jacobian, f)
        if k + 1 == steps or (has_limits and abs(mismatch(x, True)).max() < 1e-10):
            v, w, output = state(x)
            point = pu.operating_point(v, w, output)
            return replace(point, va_degree=np.radians(point.va_degree)) if "angle-units" in mistakes else point
    return not_converged("no solution")


def nudged(point, name, index, by):
    values = getattr(point, name).copy()
    values[index] += by
    return replace(point, **{name: values})
