"""A textbook solver, balanced and three-phase, with bugs that can be switched on in its own code.

It shares no code with the product. It takes lines, transformers (balanced, with no iron), every load and shunt,
and units with finite gains above zero, limits, coupling and virtual impedances, and sensed buses.
"""

import cmath
import math

import numpy as np
from scipy.optimize import root

from droopcheck.cases import OperatingPoint, not_converged

TURN = {"": 1, "a": 1, "b": cmath.rect(1, -math.tau / 3), "c": cmath.rect(1, math.tau / 3)}

# Each bug, and the cause that it should be given. None is a bug that the diagnosis has no name for.
BUGS = {
    "x is not scaled": "fixed-reactance",
    "all read the reference bus": "shared-voltage",
    "unit k reads bus k": "wrong-voltage-bus",
    "units read the next bus": "wrong-voltage-bus",
    "units read each other's bus": "wrong-voltage-bus",
    "units read their bus, not their terminal": "wrong-voltage-bus",
    "no sensed bus": "wrong-voltage-bus",
    "loads at nominal voltage": "constant-power-loads",
    "loads at nominal frequency": "constant-power-loads",
    "alpha for beta": "p-exponent-for-q",
    "no limits": "limits-ignored",
    "no set points": "setpoints-ignored",
    "peak voltage in the gain": "peak-rms",
    "gains on one phase's power": "power-base",
    "impedance base from phase voltage": "power-base",
    "mp in rad/s": "gain-factor",
    "nq doubled": "gain-factor",
    "nq on a base of 1.37 kV": "gain-factor",
    "the first unit's gains": "first-row-for-all",
    "the first load's exponents": "first-row-for-all",
    "loads one bus on": "shifted-numbering",
    "the previous line's impedance": "shifted-numbering",
    "all of B at each end": "charging-factor",
    "no ratio": "ratio-ignored",
    "no tap": "ratio-ignored",
    "a line overwrites its twin": "parallel-lines-lost",
    "no coupling": "coupling-ignored",
    "no mutual impedance": "mutual-coupling-ignored",
    "losses left out of the frequency": "power-imbalance",
    "losses with the wrong sign": "power-imbalance",
    "a held unit counts as free": "power-imbalance",
    "losses of one phase": "wrong-losses",
    "angles in radians": "angle-units",
    "angles flipped": "result-convention",
    "frequency in pu": "result-convention",
    "buses from 0": "result-convention",
    "b for c": "result-convention",
    "r and x swapped": "wrong-data",
    "capacitors as reactors": "wrong-data",
    "loads on one bus overwrite each other": "wrong-data",
    "delta loads as wye": "wrong-data",
    "outputs measured at the bus": "wrong-data",
    "no virtual impedance": "wrong-data",
    "the virtual drop is subtracted": "wrong-data",
    "the virtual impedance is a real one": "wrong-data",
    "the virtual reactance follows the frequency": "wrong-data",
    "the law is linear in V squared": None,
    "the loads see the real part of V": None,
    "r grows with each line's number": None,
    "the units read phase a": None,
    "the load current is not conjugated": None,
    "each unit's frequency is off by its number": None,
    "the frequency term of a load is added, not multiplied": None,
    "a load's exponent is linearised": None,
    "the units' gains go with their voltage": None,
    "the law sets a current, not a power": None,
    "the laws read the mean voltage": None,
    "the virtual drop is taken in magnitudes": None,
    "limits on the apparent power": None,
    "charging only at the sending end": None,
    "the diagonal of Y is 0.1 % too large": None,
    "shunts at constant power": None,
    "the ratio is on the wrong side": None,
    "the phase matrix is made symmetric in its phases": None,
}
THREE_PHASE_BUGS = {"no mutual impedance", "b for c", "delta loads as wye", "the units read phase a"}
THREE_PHASE_BUGS |= {"the phase matrix is made symmetric in its phases"}
SLACK_BUGS = {"losses left out of the frequency", "losses with the wrong sign", "a held unit counts as free"}


def covers(case):
    """Whether the plain solver can take this case."""
    has_plain_units = all(0 < x.mp_pu < math.inf and 0 < x.nq_pu < math.inf and x.connection == "wye" for x in case.dg)
    has_plain_lines = not any(line.is_switch or line.open_end or line.g_us for line in case.line)
    has_plain_trafos = not any(case.phases == 3 or x.open_end or x.i0_percent or x.pfe_kw for x in case.trafo)
    is_local = case.q_droop_voltage == "local"
    return has_plain_units and has_plain_lines and has_plain_trafos and is_local


def plain_solve(case, start, *bugs):
    """Solve a case with these bugs, from the point ``start``."""
    assert BUGS.keys() >= set(bugs)
    try:
        return _Solver(case, set(bugs)).solve(start)
    except KeyError:  # a bug has led to a phase that its bus lacks
        return not_converged("no such terminal")


class _Solver:
    """Voltages are in pu, and powers in pu of base_mva, as if each phase were all three."""

    def __init__(self, case, bugs):
        self.case = case
        self.bugs = bugs
        self.index = {terminal: k for k, terminal in enumerate(case.terminals)}
        self.phases = "abc" if case.phases == 3 else [""]
        self.buses = list(case.vn_kv)

    def base_ohm(self, bus):
        return self.case.vn_kv[bus] ** 2 / self.case.base_mva

    def next_bus(self, bus):
        return self.buses[(self.buses.index(bus) + 1) % len(self.buses)]

    def admittance(self, w):
        y = np.zeros((len(self.index),) * 2, dtype=complex)
        lines = list(enumerate(self.case.line))
        if "a line overwrites its twin" in self.bugs:
            lines = {(frozenset(line.ends), line.phases): (k, line) for k, line in lines}.values()
        for k, line in lines:
            self.add_line(y, k, line, w)
        for trafo in self.case.trafo:
            self.add_trafo(y, trafo, w)
        if "the diagonal of Y is 0.1 % too large" in self.bugs:
            y += 1e-3 * np.diag(np.diag(y))
        return y

    def add_line(self, y, k, line, w):
        data = self.case.line[k - 1] if "the previous line's impedance" in self.bugs else line
        if self.case.phases == 3:
            if data.phases != line.phases:
                raise KeyError(line.phases)
            r, x, _ = data.phase_matrices()
            c = line.phase_matrices()[2]
        else:
            r, x, c = (np.array([[value]]) for value in (data.r_ohm, data.x_ohm, line.c_nf))
        if "r and x swapped" in self.bugs:
            r, x = x, r
        if "r grows with each line's number" in self.bugs:
            r = r * (1 + 0.0137 * (k + 1) ** 0.7)
        z = r + 1j * x * (1 if "x is not scaled" in self.bugs else w)
        if "no mutual impedance" in self.bugs:
            z = np.diag(np.diag(z))
        if "the phase matrix is made symmetric in its phases" in self.bugs and len(z) > 1:
            is_own = np.eye(len(z), dtype=bool)
            z = np.where(is_own, z[is_own].mean(), z[~is_own].mean())
        base_ohm = self.base_ohm(line.from_bus)
        series = np.linalg.inv(z) * base_ohm / (3 if "impedance base from phase voltage" in self.bugs else 1)
        charging = 1j * math.tau * self.case.f_hz * w * c * 1e-9 * base_ohm
        end = charging if "all of B at each end" in self.bugs else charging / 2
        phases = line.phases if self.case.phases == 3 else [""]
        nodes = [self.index[bus, phase] for bus in line.ends for phase in phases]
        ends = (charging, 0) if "charging only at the sending end" in self.bugs else (end, end)
        y[np.ix_(nodes, nodes)] += np.block([[series + ends[0], -series], [-series, series + ends[1]]])

    def add_trafo(self, y, trafo, w):
        hv_kv, lv_kv, shift = trafo.windings()
        if "no tap" in self.bugs:
            hv_kv, lv_kv, shift = trafo.vn_hv_kv, trafo.vn_lv_kv, trafo.shift_degree
        ratio = hv_kv / self.case.vn_kv[trafo.hv_bus] / (lv_kv / self.case.vn_kv[trafo.lv_bus])
        tap = cmath.rect(1 if "no ratio" in self.bugs else ratio, math.radians(shift))
        x = math.copysign(math.sqrt(trafo.vk_percent**2 - trafo.vkr_percent**2), trafo.vk_percent)
        ohm = complex(trafo.vkr_percent, x * (1 if "x is not scaled" in self.bugs else w)) / 100 * lv_kv**2
        series = self.base_ohm(trafo.lv_bus) / ohm * trafo.sn_mva * trafo.parallel
        nodes = [self.index[bus, ""] for bus in trafo.ends]
        if "the ratio is on the wrong side" in self.bugs:
            nodes.reverse()
        y[np.ix_(nodes, nodes)] += series * np.array([[1 / abs(tap) ** 2, -1 / tap.conjugate()], [-1 / tap, 1]])

    def load_power(self, load, u, w):
        model = self.case.load[0] if "the first load's exponents" in self.bugs else load
        vm = 1 if "loads at nominal voltage" in self.bugs else abs(u)
        if "the loads see the real part of V" in self.bugs and self.case.phases == 1:
            vm = u.real
        dw = 0 if "loads at nominal frequency" in self.bugs else w - 1

        def factor(z, i, exponent, k):
            rest = 1 + exponent * (vm - 1) if "a load's exponent is linearised" in self.bugs else abs(vm) ** exponent
            by_voltage = (z * vm**2 + i * vm + (100 - z - i) * rest) / 100
            if "the frequency term of a load is added, not multiplied" in self.bugs:
                return by_voltage + k * dw
            return by_voltage * (1 + k * dw)

        beta = model.alpha if "alpha for beta" in self.bugs else model.beta
        p = load.p_mw * factor(load.const_z_p_percent, load.const_i_p_percent, model.alpha, load.kpf)
        return complex(p, load.q_mvar * factor(load.const_z_q_percent, load.const_i_q_percent, beta, load.kqf))

    def device_power(self, table, device, u, w):
        """What the whole device would draw, in MVA, if each of its legs had the voltage ``u``."""
        if table == "load":
            return self.load_power(device, u, w)
        if table == "sgen":
            return -complex(device.p_mw, device.q_mvar)
        if table == "shunt":
            q = abs(device.q_mvar) if "capacitors as reactors" in self.bugs else device.q_mvar
            vm = 1 if "shunts at constant power" in self.bugs else abs(u)
            return complex(device.p_mw, q * (w if q < 0 else 1 / w)) * vm**2
        legs = len(device.legs) * (1 if device.connection == "delta" else 1 / 3)
        return legs * (abs(u) * self.case.vn_kv[device.bus]) ** 2 / complex(device.r_ohm, -w * device.x_ohm)

    def device_currents(self, v, w):
        drawn = np.zeros(len(v), dtype=complex)
        for table in ("load", "impedance_load", "shunt", "sgen"):
            devices = getattr(self.case, table)
            if table == "load" and "loads on one bus overwrite each other" in self.bugs:
                devices = {load.bus: load for load in devices}.values()
            for device in devices:
                bus = self.next_bus(device.bus) if table == "load" and "loads one bus on" in self.bugs else device.bus
                legs = device.legs if self.case.phases == 3 else [""]
                if table == "load" and self.case.phases == 3 and "delta loads as wye" in self.bugs:
                    legs = device.phases
                for leg in legs:
                    nodes = [self.index[bus, phase] for phase in leg or [""]]
                    weights = np.array([1, -1]) / math.sqrt(3) if len(nodes) == 2 else np.ones(1)
                    u = complex(weights @ v[nodes])
                    s = self.device_power(table, device, u, w) / self.case.base_mva * self.case.phases / len(legs)
                    if table == "load" and "the load current is not conjugated" in self.bugs and not leg:
                        drawn[nodes] += weights * s.conjugate() / u
                    else:
                        drawn[nodes] += weights * (s / u).conjugate()
        return drawn

    def bus_vm(self, v, bus):
        return abs(np.mean([v[self.index[bus, phase]] / TURN[phase] for phase in self.phases]))

    def voltage_read(self, k, v, e, current, w):
        unit = self.case.dg[k]
        if "the laws read the mean voltage" in self.bugs:
            return abs(v).mean()
        buses = {
            "all read the reference bus": self.case.reference_bus,
            "unit k reads bus k": self.buses[k % len(self.buses)],
            "units read the next bus": self.next_bus(unit.bus),
            "units read each other's bus": self.case.dg[k - 1].bus,
            "units read their bus, not their terminal": unit.bus,
        }
        for bug in self.bugs & buses.keys():
            return self.bus_vm(v, buses[bug])
        if unit.sense_bus is not None and "no sensed bus" not in self.bugs:
            return self.bus_vm(v, unit.sense_bus)
        xv_ohm = unit.xv_ohm * (w if "the virtual reactance follows the frequency" in self.bugs else 1)
        drop = complex(unit.rv_ohm, xv_ohm) / self.base_ohm(unit.bus) * current
        if self.bugs & {"no virtual impedance", "the virtual impedance is a real one"}:
            return abs(e)
        if "the virtual drop is taken in magnitudes" in self.bugs:
            return abs(e) + abs(drop)
        return abs(e - drop if "the virtual drop is subtracted" in self.bugs else e + drop)

    def law(self, k, vm, w):
        """What unit k's law asks, in MVA."""
        unit = self.case.dg[k]
        gains = self.case.dg[0] if "the first unit's gains" in self.bugs else unit
        on_mp = {"gains on one phase's power": 1 / 3, "mp in rad/s": 1 / math.tau}
        on_nq = {"gains on one phase's power": 1 / 3, "peak voltage in the gain": math.sqrt(2), "nq doubled": 2}
        on_nq["nq on a base of 1.37 kV"] = 1 / 1.37
        mp = gains.mp_pu * math.prod(on_mp.get(bug, 1) for bug in self.bugs)
        nq = gains.nq_pu * math.prod(on_nq.get(bug, 1) for bug in self.bugs)
        if "each unit's frequency is off by its number" in self.bugs:
            w += 1.37e-4 * math.sqrt(k + 2)
        a = ((unit.f0_hz or self.case.f_hz) / self.case.f_hz - w) / mp * self.case.base_mva
        b = (unit.v0_pu - vm) / nq * self.case.base_mva
        if "the law is linear in V squared" in self.bugs:
            b *= (unit.v0_pu + vm) / 2
        if "the units' gains go with their voltage" in self.bugs:
            a /= vm**2
            b /= vm**2
        change = {"inductive": complex(a, b), "resistive": complex(b, -a), "complex": complex(a + b, b - a) / 2}
        asked = change[unit.law] + (0 if "no set points" in self.bugs else complex(unit.p0_mw, unit.q0_mvar))
        return asked * vm if "the law sets a current, not a power" in self.bugs else asked

    def limited(self, unit, s):
        if "no limits" in self.bugs:
            return s
        if "limits on the apparent power" in self.bugs:
            return s * min(1, abs(complex(unit.max_p_mw, unit.max_q_mvar)) / (abs(s) or 1))
        return complex(
            min(max(s.real, unit.min_p_mw), unit.max_p_mw), min(max(s.imag, unit.min_q_mvar), unit.max_q_mvar)
        )

    def unpacked(self, x):
        """The voltages, each unit's own voltage and its phase currents, the slack's power, and the frequency."""
        z = x[:-2:2] + 1j * x[1:-2:2]
        v, e, i = np.split(z, [len(self.index), len(self.index) + len(self.case.dg)])
        return v, e, i.reshape(len(e), -1), x[-2], x[-1]

    def outputs(self, v, e, i):
        if "outputs measured at the bus" in self.bugs and self.case.phases == 1:
            e = v[[self.index[unit.bus, ""] for unit in self.case.dg]]
        turns = np.array([TURN[phase] for phase in self.phases])
        return e * (turns * i.conj()).mean(axis=1) * self.case.base_mva

    def mismatch(self, x):
        v, e, i, slack, w = self.unpacked(x)
        through_branches = self.admittance(w) @ v
        leaving = through_branches + self.device_currents(v, w)
        outputs = self.outputs(v, e, i)
        equations = []
        held_back = 0
        for k, unit in enumerate(self.case.dg):
            z = 0 if "no coupling" in self.bugs else complex(unit.r_ohm, w * unit.x_ohm) / self.base_ohm(unit.bus)
            if "the virtual impedance is a real one" in self.bugs:
                z += complex(unit.rv_ohm, w * unit.xv_ohm) / self.base_ohm(unit.bus)
            for phase, current in zip(self.phases, i[k], strict=True):
                node = self.index[unit.bus, phase]
                leaving[node] -= current
                equations.append(e[k] * TURN[phase] - z * current - v[node])
            positive_sequence = np.mean(i[k] / [TURN[phase] for phase in self.phases])
            vm = self.voltage_read(k, v, e[k], positive_sequence, w)
            if "the units read phase a" in self.bugs and self.case.phases == 3:
                vm += abs(v[self.index[unit.bus, "a"]]) - self.bus_vm(v, unit.bus)
            asked = self.law(k, vm, w)
            held_back += (asked - self.limited(unit, asked)).real / self.case.base_mva
            equations.append((outputs[k] - self.limited(unit, asked)) / self.case.base_mva)

        reference = [self.index[self.case.reference_bus, phase] for phase in self.phases]
        leaving[reference] -= slack / v[reference].conj()
        losses = (v @ through_branches.conj()).real / self.case.phases
        missed = {"losses left out of the frequency": losses, "losses with the wrong sign": 2 * losses}
        missed["a held unit counts as free"] = held_back
        z = np.concatenate([leaving, equations])
        last = [v[reference[0]].imag, slack - sum(missed[bug] for bug in self.bugs & SLACK_BUGS)]
        return np.concatenate([z.real, z.imag, last])

    def solve(self, start):
        case = self.case
        turns = np.array([TURN[phase] for phase in self.phases])
        e = np.array([start.voltage[self.index[unit.bus, self.phases[0]]] for unit in case.dg])
        i = np.outer(((start.p_mw + 1j * start.q_mvar) / case.base_mva / e).conj(), turns)
        z = np.concatenate([start.voltage, e, i.ravel()])
        x = np.concatenate([np.column_stack([z.real, z.imag]).ravel(), [0, start.f_hz / case.f_hz]])
        with np.errstate(all="ignore"):
            x = root(self.mismatch, x, tol=1e-13, options={"maxfev": 6 * len(x)}).x
            if not (abs(self.mismatch(x)).max() < 1e-9 and 0.5 < x[-1] < 1.5):
                return not_converged("no solution")
        return self.reported(x)

    def reported(self, x):
        case = self.case
        v, e, i, slack, w = self.unpacked(x)
        outputs = self.outputs(v, e, i)
        loss = outputs.sum() + (slack - v @ self.device_currents(v, w).conj() / case.phases) * case.base_mva
        if "losses of one phase" in self.bugs:
            loss /= 3
        angles = np.angle(v, deg="angles in radians" not in self.bugs)
        label = {bus: k if "buses from 0" in self.bugs else bus for k, bus in enumerate(self.buses)}
        phase_label = {"b": "c", "c": "b"} if "b for c" in self.bugs else {}
        return OperatingPoint(
            f_hz=float(w if "frequency in pu" in self.bugs else w * case.f_hz),
            terminals=tuple((label[bus], phase_label.get(phase, phase)) for bus, phase in case.terminals),
            vm_pu=abs(v),
            va_degree=-angles if "angles flipped" in self.bugs else angles,
            dg_bus=tuple(label[unit.bus] for unit in case.dg),
            p_mw=outputs.real,
            q_mvar=outputs.imag,
            loss_mw=float(loss.real),
            loss_mvar=float(loss.imag),
        )
