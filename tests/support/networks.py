"""Tiny and random cases of our own, and the checks that the tests of cases and references share."""

import math
import random

import numpy as np
import pytest

from droopcheck.cases import InputError, load_case
from droopcheck.harness.certificate.residuals import certify
from droopcheck.harness.comparison.rows import Tolerances
from droopcheck.solvers.methods.newton import newton

UNIT = {"bus": 1, "mp_pu": 0.02, "nq_pu": 0.05}
LINE = {"from_bus": 1, "to_bus": 2, "r_ohm": 1.0, "x_ohm": 2.0}
LINES = [LINE, {"from_bus": 2, "to_bus": 3, "r_ohm": 1.5, "x_ohm": 1.0}]
LOAD = {"bus": 3, "p_mw": 0.6, "q_mvar": 0.25}
TRAFO = {"hv_bus": 3, "lv_bus": 4, "sn_mva": 0.63, "vn_hv_kv": 10, "vn_lv_kv": 0.4, "vk_percent": 6, "vkr_percent": 1}


def tiny(**changes):
    """A valid three-bus case as a dict, with keys replaced, or removed where the change is None."""
    document = {"name": "tiny", "f_hz": 50, "base_mva": 1, "vn_kv": 10, "line": LINES, "load": [LOAD], "dg": [UNIT]}
    return {key: value for key, value in (document | changes).items() if value is not None}


def grid(bus, vm_pu=1.0):
    """The unit that stands for a grid connection: it holds frequency and voltage."""
    return {"bus": bus, "mp_pu": 0, "nq_pu": 0, "v0_pu": vm_pu}


def refusal(source):
    """The message with which ``load_case`` refuses a case."""
    with pytest.raises(InputError) as caught:
        load_case(source)
    return str(caught.value)


def offences(case, point):
    """The certificate's rows that fail at the default tolerances."""
    return [row for row in certify(case, point, Tolerances().limits(case)) if row.fails]


def solved(case):
    """``newton``'s answer, which the certificate must accept."""
    point = newton(case)
    assert point.converged, point.message
    assert not offences(case, point)
    return point


def gap(case, a, b):
    """The largest difference in pu: of voltage, of frequency, and of power on the base of the total load."""
    assert a.converged and b.converged, (a, b)
    assert a.terminals == b.terminals
    powers = [*(a.p_mw - b.p_mw), *(a.q_mvar - b.q_mvar), a.loss_mw - b.loss_mw, a.loss_mvar - b.loss_mvar]
    turn = 1
    if a.vm_pu.min() < 1e-6:  # with no earth, a phase can be at 0 V, and then it is no reference for angles
        turn = np.exp(1j * np.angle(np.vdot(b.voltage, a.voltage)))
    parts = [*(a.voltage - b.voltage * turn), (a.f_hz - b.f_hz) / case.f_hz, *np.divide(powers, case.total_load_mva)]
    return np.abs(parts).max()


def random_case(seed, phases=1):
    """A 10 kV microgrid of about 1 MW as a dict, with a random mix of the model's features."""
    rng = random.Random(seed)
    size = rng.randint(3, 9)
    lines = []
    carried = {0: "abc"}
    for bus in range(1, size):
        parent = rng.randrange(bus)
        lines.append({"from_bus": parent, "to_bus": bus} | _line(rng))
        carried[bus] = carried[parent]
        if phases == 3:
            if bus > 1 and rng.random() < 0.4:
                carried[bus] = "".join(sorted(rng.sample(carried[parent], rng.randint(1, len(carried[parent])))))
            lines[-1] = _coupled(rng, lines[-1], carried[bus])
    whole = [bus for bus in carried if carried[bus] == "abc"]
    if rng.random() < 0.3:
        lines.append(dict(zip(("from_bus", "to_bus"), rng.sample(whole, 2), strict=True)) | _line(rng))
    document = {"name": f"random {seed}", "f_hz": rng.choice((50, 60)), "base_mva": rng.choice((0.1, 1, 100))}
    document |= {"vn_kv": 10, "phases": phases, "line": lines, "reference_bus": rng.choice(whole)}
    document |= _devices(rng, carried, phases)
    document["dg"] = _units(rng, whole, document)
    if phases == 1:
        _add_balanced_features(rng, document, size)
    return document


def _line(rng):
    charging = {"c_nf": rng.uniform(100, 2000)} if rng.random() < 0.3 else {}
    return {"r_ohm": rng.uniform(0.2, 2), "x_ohm": rng.uniform(0.2, 2)} | charging


def _coupled(rng, line, phases):
    if rng.random() < 0.4:
        zero = {f"{x}0_ohm": line[f"{x}_ohm"] * rng.uniform(1, 4) for x in "rx"}
        return line | zero | {"phases": phases, "c0_nf": 0.6 * line.get("c_nf", 0)}

    def triangle(own, share):
        return [
            [own * (1 if i == j else share * rng.uniform(0.5, 1)) for j in range(i + 1)] for i in range(len(phases))
        ]

    matrices = {"r_matrix_ohm": triangle(line["r_ohm"], 0.3), "x_matrix_ohm": triangle(line["x_ohm"], 0.45)}
    matrices["c_matrix_nf"] = triangle(line.get("c_nf", 0), -0.2)
    return {"from_bus": line["from_bus"], "to_bus": line["to_bus"], "phases": phases} | matrices


def _devices(rng, carried, phases):
    def somewhere():
        bus = rng.choice(list(carried))
        if phases == 1:
            return {"bus": bus}
        own = "".join(sorted(rng.sample(carried[bus], rng.randint(1, len(carried[bus])))))
        return {"bus": bus, "phases": own, "connection": rng.choice(("wye", "delta")[: len(own)])}

    def power(size):
        return {"p_mw": size * rng.uniform(0.3, 1), "q_mvar": size * rng.uniform(-0.1, 0.5)}

    def dependence():
        exponents = {"alpha": rng.uniform(0, 2), "beta": rng.uniform(0, 5), "kpf": rng.uniform(0, 3), "kqf": -1}
        shares = {f"const_{kind}_{part}_percent": rng.uniform(0, 50) for kind in "zi" for part in "pq"}
        return rng.choice(({}, {}, exponents, shares, exponents | shares))

    def some(row):
        return [somewhere() | row() for _ in range(rng.choice((0, 0, 1, 2)))]

    return {
        "load": [somewhere() | power(0.35) | dependence() for _ in range(4)],
        "impedance_load": some(lambda: {"r_ohm": rng.uniform(600, 2000), "x_ohm": rng.uniform(0, 500)}),
        "sgen": some(lambda: power(0.15)),
        "shunt": some(lambda: {"p_mw": 0.002, "q_mvar": rng.uniform(-0.15, 0.1)}),
    }


def _units(rng, buses, document):
    """The first has no limits and finite gains, so that nearly every draw has a solution."""
    law = rng.choice(("inductive", "inductive", "resistive", "complex"))
    per_mw = document["base_mva"]
    units = []
    for k in range(rng.randint(1, 4)):
        unit = {"bus": rng.choice(buses), "law": law, "p0_mw": rng.uniform(0, 0.3), "q0_mvar": rng.uniform(0, 0.1)}
        unit |= {"mp_pu": per_mw * 10 ** rng.uniform(-3, -1.3), "nq_pu": per_mw * 10 ** rng.uniform(-2.5, -1)}
        unit |= {"v0_pu": rng.uniform(1, 1.02), "f0_hz": document["f_hz"] * rng.uniform(0.9995, 1.0005)}
        if rng.random() < 0.3:
            unit |= {"r_ohm": rng.uniform(0, 0.5), "x_ohm": rng.uniform(0.5, 5)}
        for gain in ("mp_pu", "nq_pu") if k else ():
            if rng.random() < 0.25:
                unit[gain] = 0 if k == 1 and law == "inductive" else math.inf
        if k and rng.random() < 0.6:
            unit |= {"min_p_mw": rng.uniform(-0.1, 0.15), "max_p_mw": rng.uniform(0.15, 0.5)}
            unit |= {"min_q_mvar": rng.uniform(-0.1, 0.05), "max_q_mvar": rng.uniform(0.05, 0.2)}
        units.append(unit)
    return units


def _add_balanced_features(rng, document, size):
    if rng.random() < 0.2:
        document["q_droop_voltage"] = "shared"
    if rng.random() < 0.3:
        document["line"].append({"from_bus": rng.randrange(size), "to_bus": "fused", "r_ohm": 0, "x_ohm": 0})
        document["load"].append({"bus": "fused", "p_mw": 0.05})
    if rng.random() < 0.3:
        spur = {"from_bus": 0, "to_bus": 1, "c_nf": 900, "g_us": 5, "open_end": rng.choice(("from", "to"))}
        document["line"].append(_line(rng) | spur)
    if rng.random() < 0.5:
        trafo = TRAFO | {"hv_bus": rng.randrange(size), "lv_bus": "LV", "shift_degree": rng.choice((0, 30, 150, 330))}
        trafo |= rng.choice(({}, {"pfe_kw": 1.2, "i0_percent": 0.8})) | {"parallel": rng.randint(1, 2)}
        trafo |= {"tap_side": rng.choice(("hv", "lv")), "tap_pos": rng.randint(-2, 2)}
        ideal = {"tap_changer_type": "Ideal", "tap_step_degree": 0.5}
        trafo |= rng.choice(({"tap_step_percent": 1.5}, {"tap_step_percent": 1.5, "tap_step_degree": 40}, ideal))
        idle = trafo | {"open_end": rng.choice(("hv", "lv")), "pfe_kw": 1, "i0_percent": 1}
        document |= {"trafo": [trafo], "bus": [{"id": "LV", "vn_kv": 0.4}]}
        if rng.random() < 0.3:
            document["trafo"].append(idle)
        document["load"].append({"bus": "LV", "p_mw": 0.2, "q_mvar": 0.08})
        if rng.random() < 0.5:
            document["dg"].append(document["dg"][0] | {"bus": "LV", "r_ohm": 0, "x_ohm": rng.choice((0, 0.01))})


def tightly_limited(seed):
    """A random case in which every unit has limits close to its share of the load."""
    rng = random.Random(seed)
    document = random_case(seed)
    share = 1 / len(document["dg"])
    for unit in document["dg"]:
        unit |= {"max_p_mw": rng.uniform(0.8, 2) * share, "min_p_mw": rng.uniform(0, 0.6) * share}
        unit |= {"max_q_mvar": rng.uniform(0.15, 0.9) * share, "min_q_mvar": rng.uniform(-0.2, 0.12) * share}
    return document
