"""Small three-phase cases with transformers, regulators, switches, three-wire units and parts with no earth."""

import random

from droopcheck.cases.vector_groups import VECTOR_GROUPS, connections

from support.networks import TRAFO, UNIT

COUPLED = {"r_matrix_ohm": "1.0; 0.3 1.1; 0.2 0.35 0.9", "x_matrix_ohm": "2.0; 0.9 2.1; 0.7 0.8 1.9"}
CABLE = COUPLED | {"c_matrix_nf": "900; -100 700; -50 -120 1100"}
LV_LINE = {"r_ohm": 0.02, "x_ohm": 0.01, "r0_ohm": 0.07, "x0_ohm": 0.04}
DELTA_UNIT = UNIT | {"connection": "delta"}
SWITCH = {"r_ohm": 0, "x_ohm": 0}


def delta_loads(bus, mw=0.1):
    return [
        {"bus": bus, "connection": "delta", "phases": "ab", "p_mw": mw, "q_mvar": 0.4 * mw},
        {"bus": bus, "connection": "delta", "phases": "ca", "p_mw": 0.4 * mw, "q_mvar": 0.3 * mw, "alpha": 1},
    ]


def wye_loads(bus, mw=0.1):
    return [{"bus": bus, "phases": "a", "p_mw": mw, "q_mvar": 0.4 * mw}, {"bus": bus, "phases": "c", "p_mw": 0.3 * mw}]


def three_phase(**tables):
    return {"name": "phases", "f_hz": 50, "base_mva": 1, "vn_kv": 10, "phases": 3, "dg": [UNIT]} | tables


def with_transformer(group, loads=delta_loads, **columns):
    """A unit at bus 1, a line to 3, a transformer to 4, and a low-voltage line to unbalanced loads at 5."""
    return three_phase(
        bus=[{"id": 4, "vn_kv": 0.4}, {"id": 5, "vn_kv": 0.4}],
        line=[{"from_bus": 1, "to_bus": 3} | COUPLED, {"from_bus": 4, "to_bus": 5} | LV_LINE],
        trafo=[TRAFO | {"vector_group": group} | columns],
        load=loads(5) + wye_loads(3),
    )


def regulator(phases, tap, hv_bus=2, lv_bus=3):
    """One single-phase unit of a 10 kV regulator."""
    kv = 10 if len(phases) == 2 else 10 / 3**0.5
    rating = {"sn_mva": 2, "vn_hv_kv": kv, "vn_lv_kv": kv, "vk_percent": 0.01, "vkr_percent": 0.001}
    taps = {"tap_side": "lv", "tap_pos": tap, "tap_step_percent": 0.625}
    return {"hv_bus": hv_bus, "lv_bus": lv_bus, "phases": phases} | rating | taps


def open_delta(line=CABLE, jumper=SWITCH):
    """Three-wire units on both sides of an open-delta regulator from bus 2 to 3. Nothing is earthed."""
    return three_phase(
        line=[
            {"from_bus": 1, "to_bus": 2} | line,
            {"from_bus": 2, "to_bus": 3, "phases": "b"} | jumper,
            {"from_bus": 3, "to_bus": 4} | line,
            {"from_bus": 4, "to_bus": 5, "phases": "ca", "r_ohm": 1, "x_ohm": 1},
        ],
        trafo=[regulator("ab", 7), regulator("cb", 3)],
        load=delta_loads(4, 0.4) + delta_loads(5)[1:],
        dg=[DELTA_UNIT, DELTA_UNIT | {"bus": 4, "x_ohm": 3}],
    )


def random_feeder(seed):
    """A chain of random sections, with units of every kind. Wye loads stand only where there is an earth."""
    rng = random.Random(seed)
    document = three_phase(name=f"feeder {seed}", bus=[{"id": 0, "vn_kv": 10}], line=[], trafo=[], load=[], shunt=[])
    document["dg"] = [UNIT | {"bus": 0, "connection": rng.choice(("wye", "delta")), "x_ohm": rng.choice((0, 2))}]
    is_earthed = document["dg"][0]["connection"] == "wye"
    for bus in range(1, rng.randint(3, 6)):
        document["bus"].append({"id": bus, "vn_kv": 10})
        is_earthed = _add_section(rng, document, bus, is_earthed)
        document["load"] += delta_loads(bus, rng.uniform(0.02, 0.15))
        if is_earthed:
            document["load"] += wye_loads(bus, rng.uniform(0.005, 0.02))
        elif rng.random() < 0.3:
            document["shunt"].append({"bus": bus, "phases": "a", "q_mvar": rng.choice((1e-6, -1e-6))})
    last = document["bus"][-1]["id"]
    document["bus"].append({"id": "end", "vn_kv": 10})
    document["line"].append({"from_bus": last, "to_bus": "end"} | COUPLED)
    second = UNIT | {"bus": "end", "connection": rng.choice(("wye", "delta")), "x_ohm": rng.choice((0, 3))}
    second |= rng.choice(({}, {"rv_ohm": rng.uniform(-1, 3), "xv_ohm": rng.uniform(0, 8)}, {"sense_bus": last}))
    second |= rng.choice(({}, {"max_q_mvar": 0.02}))
    document["dg"].append(second)
    document["reference_bus"] = rng.randint(0, last)
    return document


def _add_section(rng, document, bus, is_earthed):
    """Join ``bus`` to the one before it, and return whether it has an earth."""
    ends = {"from_bus": bus - 1, "to_bus": bus}
    kind = rng.choice(("line", "cable", "switch", "regulator", "trafo", "trafo", "trafo"))
    if kind == "line":
        document["line"].append(ends | COUPLED | {"phases": rng.choice(("abc", "cab", "bac"))})
    elif kind == "cable":
        document["line"].append(ends | CABLE)
    elif kind == "switch":
        document["line"].append(ends | rng.choice((SWITCH, {"r_ohm": 1e-6, "x_ohm": 0})))
    elif kind == "regulator" and is_earthed:
        document["trafo"] += [regulator(phase, rng.randint(-8, 8), bus - 1, bus) for phase in "abc"]
    elif kind == "regulator":
        document["trafo"] += [regulator(phases, rng.randint(-6, 6), bus - 1, bus) for phases in ("ab", "cb")]
        document["line"].append(ends | {"phases": "b", "r_ohm": 0.001, "x_ohm": 0})
    else:
        group = rng.choice(VECTOR_GROUPS)
        sides = connections(group)
        clock = rng.randrange(0, 12, 2) + (sides.hv.startswith("y") != sides.lv.startswith("y"))
        trafo = TRAFO | {
            "hv_bus": bus - 1,
            "lv_bus": bus,
            "vn_lv_kv": 10.2,
            "sn_mva": 2,
            "vector_group": f"{group}{clock}",
        }
        trafo |= rng.choice(({}, {"pfe_kw": 1.2, "i0_percent": 0.8, "parallel": 2}))
        trafo |= rng.choice(({}, {"vk0_percent": 4, "mag0_percent": 300, "mag0_rx": 0.3, "si0_hv_partial": 0.8}))
        trafo |= {"tap_side": rng.choice(("hv", "lv")), "tap_pos": rng.randint(-2, 2), "tap_step_percent": 1.5}
        document["trafo"].append(trafo)
        return sides.lv == "zn" or sides == ("d", "yn") or (sides == ("yn", "yn") and is_earthed)
    return is_earthed
