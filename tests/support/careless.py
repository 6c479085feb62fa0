"""A plain balanced solver with one careless line in its own code, of the kinds that the cases must catch."""

import numpy as np
from scipy.optimize import root

from droopcheck.cases import not_converged
from droopcheck.solvers import solver


@solver(lacks=["three-phase", "zero-gains"])
def careless(case, bug=""):
    pu = case.per_unit()
    n = pu.n_node
    dg = pu.dg
    unit_node = dg.node
    sense_node = dg.sense_node
    if bug == "coupling":  # each unit is put at its bus
        unit_node = pu.bus_node[[list(case.vn_kv).index(unit.bus) for unit in case.dg]]
        sense_node = np.where(dg.sense_node == dg.node, unit_node, dg.sense_node)

    def admittance(w):
        branch = pu.branch
        between = {}
        for k in range(len(branch.r)):
            key = (branch.from_node[k], branch.to_node[k]) if bug == "parallel" else k
            between[key] = k
        y = np.zeros((n, n), dtype=complex)
        for k in between.values():
            f = branch.from_node[k]
            t = branch.to_node[k]
            ratio = 1.0 if bug == "ratio" else branch.ratio[k]
            tap = ratio * np.exp(1j * branch.shift[k])
            series = 1 / complex(branch.r[k], w * branch.x[k])
            y[f, f] += series / abs(tap) ** 2
            y[f, t] -= series / tap.conjugate()
            y[t, f] -= series / tap
            y[t, t] += series
        shunts = pu.shunt.admittance(w)
        if bug == "shunts":
            shunts = shunts * pu.shunt.is_loss
        if bug == "charging":
            shunts = shunts - 1j * w * pu.shunt.b_capacitive * pu.shunt.is_loss
        loads = pu.impedance_load
        return y + np.diag(pu.at_nodes(pu.shunt.node, shunts) + pu.at_nodes(loads.node, loads.admittance(w)))

    def state(x, has_limits=True):
        vm = x[n:-1]
        w = x[-1]
        p, q = dg.wish(vm[sense_node], w)
        is_limited = (dg.law == "inductive") if bug == "limits" else True
        output = np.where(is_limited & has_limits, dg.power(vm[sense_node], w), p + 1j * q)
        return vm * np.exp(1j * x[:n]), w, output

    def mismatch(x, has_limits=True):
        v, w, output = state(x, has_limits)
        s = v * np.conj(admittance(w) @ v) - pu.at_nodes(unit_node, output)
        s += pu.at_nodes(pu.load.node, pu.load.power(abs(v)[pu.load.node], w))
        if bug != "sgens":
            s -= pu.at_nodes(pu.sgen.node, pu.sgen.p + 1j * pu.sgen.q)
        return np.concatenate([s.real, s.imag, [x[pu.reference_node]]])

    x = np.concatenate([np.angle(pu.v_start), np.ones(n + 1)])
    for has_limits in (False, True):
        x = root(mismatch, x, args=(has_limits,), tol=1e-13).x
    if abs(mismatch(x)).max() > 1e-9:
        return not_converged("the mismatch is still too large")
    return pu.operating_point(*state(x))
