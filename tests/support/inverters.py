"""Microgrids with dynamic data, for the tests of the time-domain model.

The chain and its values are those of the microgrid examples of GridKit (Oak Ridge National Laboratory and others,
BSD 3-clause licence), which follow Pogaku, Prodanović and Green (2007).
"""

import math
import random

from droopcheck.cases import load_case

from .networks import random_case

COUPLING = {"r_ohm": 0.03, "l_mh": 0.35}
FILTER = {"lf_mh": 1.35, "rf_ohm": 0.1, "cf_uf": 50, "feedforward": 0.75}
FAST_LOOPS = {**FILTER, "kpv": 0.1, "kiv": 420, "kpc": 15, "kic": 20_000}
SLOW_LOOPS = {**FILTER, "kpv": 0.05, "kiv": 390, "kpc": 10.5, "kic": 16_000}
# The fast loops, for ten times the impedance.
MEDIUM_VOLTAGE_LOOPS = {"lf_mh": 13.5, "rf_ohm": 1, "cf_uf": 5, "feedforward": 0.75}
MEDIUM_VOLTAGE_LOOPS |= {"kpv": 0.01, "kiv": 42, "kpc": 150, "kic": 200_000}
LOW_GAINS = {"mp_rad_s_per_w": 9.4e-5, "nq_v_per_var": 1.3e-3, "nq_voltage": "line_rms"}
HIGH_GAINS = {"mp_rad_s_per_w": 12.5e-5, "nq_v_per_var": 1.5e-3, "nq_voltage": "line_rms"}


def _lines(buses):
    lines = []
    for bus in range(1, buses):
        impedance = {"r_ohm": 0.23, "x_ohm": 0.1} if bus % 2 else {"r_ohm": 0.35, "x_ohm": 0.58}
        lines.append({"from_bus": bus, "to_bus": bus + 1, **impedance})
    return lines


def gridkit_chain(buses):
    """A chain of buses, each with a full inverter and a resistor of 10 kΩ."""
    units = []
    loads = []
    for bus in range(1, buses + 1):
        controls = LOW_GAINS | FAST_LOOPS if bus <= 2 else HIGH_GAINS | SLOW_LOOPS
        units.append({"bus": bus, **COUPLING, **controls})
        loads.append({"bus": bus, "r_ohm": 10_000})
        if bus == 1:
            loads.append({"bus": bus, "r_ohm": 3, "x_ohm": 2})
        elif bus % 2:
            loads.append({"bus": bus, "r_ohm": 2, "x_ohm": 1})
    document = {"name": f"chain of {buses}", "f_hz": 50, "base_mva": 0.1, "vn_kv": 0.38}
    return load_case(document | {"line": _lines(buses), "impedance_load": loads, "dg": units})


def three_units(loops):
    """Three buses of the chain, with light loads and equal units. With no ``loops`` they are droop sources."""
    units = [{"bus": bus, **COUPLING, **LOW_GAINS, **loops} for bus in (1, 2, 3)]
    loads = [{"bus": bus, "r_ohm": 1000} for bus in (1, 2, 3)]
    loads += [{"bus": 1, "r_ohm": 25}, {"bus": 3, "r_ohm": 20}]
    document = {"name": "three units", "f_hz": 50, "base_mva": 0.01, "vn_kv": 0.381}
    return load_case(document | {"line": _lines(3), "impedance_load": loads, "dg": units})


def random_dynamic_case(seed):
    """A random case of ``networks``, in which some units have inner loops, a virtual impedance or a sensed bus."""
    rng = random.Random(seed)
    document = random_case(seed)
    for unit in document["dg"]:
        if unit["bus"] == "LV":
            unit["x_ohm"] = 0.01
            continue
        unit |= {"r_ohm": rng.uniform(0.5, 2), "x_ohm": rng.uniform(2, 6), "wc_rad_s": rng.uniform(20, 60)}
        draw = rng.random()
        if draw < 0.3 and document.get("q_droop_voltage") != "shared":
            unit |= {"rv_ohm": rng.uniform(0.5, 3), "xv_ohm": rng.uniform(0, 4)}
            if draw < 0.15:
                unit |= {"r_ohm": 0, "x_ohm": 0}
        elif draw < 0.45 and unit["nq_pu"] > 0:
            unit["sense_bus"] = 1
        if rng.random() < 0.4 and math.isfinite(unit["mp_pu"]):
            unit |= MEDIUM_VOLTAGE_LOOPS
    return load_case(document)
