"""Loads, shunts and generation."""

import math
from collections import defaultdict
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from .elements import (
    EARTH,
    Conversion,
    Element,
    NotModelled,
    admittance_matrix,
    frequency_ratio,
    leg_between,
    property_text,
    rounded,
)
from .engine import as_complex

ROUNDING = 1e-12  # an admittance below this share of an element's largest is rounding error
SOLVED_DIGITS = 10  # of a power that is read from the engine's solution

# The exponents of voltage in P and Q, by OpenDSS's load model. Models 4 and 8 have their own numbers.
_EXPONENTS = {1: (0, 0), 2: (2, 2), 3: (0, 2), 5: (1, 1), 6: (0, 0), 7: (0, 2)}
_CONSTANT_IMPEDANCE = 2
_EXPONENTIAL = 4
_FIXED_Q = (6, 7)  # no multiplier applies to their Q
_ZIP = 8
_ADMITTANCE_MODE = 2  # of Solution.LoadModel: every load is a constant impedance
_USER_MODEL = {"generator": "6", "pvsystem": "3", "storage": "3"}


@dataclass(frozen=True)
class _Wiring:
    """The columns that say where a device's legs are."""

    phases: str
    connection: str
    n_legs: int

    @property
    def first_leg(self) -> str:
        if self.connection == "wye":
            return self.phases[0]
        return self.phases[:2]


def add_load(conversion: Conversion, element: Element) -> None:
    """Add a load, with its power converted from its own rated voltage to that of its bus."""
    loads = conversion.engine.Loads
    loads.Name(element.name)
    is_delta = bool(loads.IsDelta())
    legs = _legs(element, is_delta)
    rated_kv = loads.kV()
    if rated_kv <= 0:
        raise NotModelled("its kV must be positive")
    if element.phases > 1 and not is_delta:
        rated_kv /= math.sqrt(3)
    # The load's admittance at its rated voltage holds every multiplier and allocation factor.
    second_conductor = element.phases  # the neutral
    if is_delta:
        second_conductor = 1
    leg_siemens = -admittance_matrix(conversion.engine, element)[0, second_conductor]
    # The engine scales that susceptance with the frequency, but not the power that the load draws.
    leg_mva = rated_kv**2 * complex(leg_siemens.real, -leg_siemens.imag * frequency_ratio(conversion, element))

    wirings = _wirings(legs)
    for wiring in wirings:
        nominal_over_rated = conversion.leg_kv(element.bus, wiring.first_leg) / rated_kv
        cells = _load_law(conversion, element, leg_mva, wiring.n_legs, nominal_over_rated)
        _add_device(conversion, "load", element, _label(element.name, wiring, len(wirings)), wiring, cells)


def _load_law(
    conversion: Conversion, element: Element, leg_mva: complex, n_legs: int, ratio: float
) -> dict[str, float]:
    """The columns for some legs of a load. Each draws ``leg_mva`` at its rated voltage, which is 1 / ``ratio`` pu."""
    loads = conversion.engine.Loads
    loads.Name(element.name)
    model = int(loads.Model())
    if conversion.engine.Solution.LoadModel() == _ADMITTANCE_MODE:
        model = _CONSTANT_IMPEDANCE
    rated_mva = leg_mva * n_legs
    if model in _FIXED_Q:
        rated_mva = complex(rated_mva.real, loads.kvar() / 1000 * n_legs / element.phases)

    if model == _ZIP:
        shares = loads.ZipV()
        p_cells = _zip_law("p", "p_mw", rated_mva.real, shares[0:3], ratio)
        q_cells = _zip_law("q", "q_mvar", rated_mva.imag, shares[3:6], ratio)
        return p_cells | q_cells
    if model == _EXPONENTIAL:
        alpha = loads.CVRwatts()
        beta = loads.CVRvars()
    elif model in _EXPONENTS:
        alpha, beta = _EXPONENTS[model]
    else:
        raise NotModelled(f"load model {model} is not known")
    return {"p_mw": rated_mva.real * ratio**alpha, "q_mvar": rated_mva.imag * ratio**beta, "alpha": alpha, "beta": beta}


def _zip_law(letter: str, column: str, rated: float, shares: list[float], ratio: float) -> dict[str, float]:
    impedance_part = shares[0] * ratio**2
    current_part = shares[1] * ratio
    total = impedance_part + current_part + shares[2]
    if total == 0:
        return {column: 0.0}
    return {
        column: rated * total,
        f"const_z_{letter}_percent": 100 * impedance_part / total,
        f"const_i_{letter}_percent": 100 * current_part / total,
    }


def add_generation(conversion: Conversion, element: Element) -> None:
    """Add a generator, a PV system or a battery as an sgen, at its output in the engine's solution."""
    engine = conversion.engine
    if property_text(engine, element, "model") == _USER_MODEL[element.kind]:
        raise NotModelled("it has a user's model, and no library is loaded")
    if not engine.Solution.Converged():
        raise NotModelled("its output is not known, since OpenDSS finds no solution of the circuit")
    legs = _legs(element, is_delta=property_text(engine, element, "conn") in ("delta", "ll"))
    engine.Circuit.SetActiveElement(element.full_name)
    output_mva = -as_complex(engine.CktElement.Powers()).sum() / 1000
    noise = abs(output_mva) * 10**-SOLVED_DIGITS
    wirings = _wirings(legs)
    for wiring in wirings:
        share = output_mva * wiring.n_legs / len(legs)
        cells = {}
        for column, value in (("p_mw", share.real), ("q_mvar", share.imag)):
            cells[column] = rounded(_above(noise, value), SOLVED_DIGITS)
        _add_device(conversion, "sgen", element, _label(element.full_name, wiring, len(wirings)), wiring, cells)
    difference = "Fixed at their output in OpenDSS's solution without cut-offs, as sgens with equal power in each phase"
    conversion.note(difference, element.full_name)


def add_shunt(conversion: Conversion, element: Element) -> None:
    """Add a capacitor, a reactor or a fault at one bus, from its admittance matrix."""
    conductor_nodes = [node for terminal in element.terminals for node in terminal.nodes]
    nodes = sorted(set(conductor_nodes) - {EARTH})
    incidence = np.equal.outer(conductor_nodes, nodes).astype(float)
    nodal = incidence.T @ admittance_matrix(conversion.engine, element) @ incidence
    if not nodal.any():  # every step of the bank is off
        conversion.note("Switched off in OpenDSS's solution, and left out", element.full_name)
        return
    noise = ROUNDING * abs(nodal).max()
    if abs(nodal - nodal.T).max() > noise:
        raise NotModelled("its negative-sequence impedance differs from the positive")
    if len(nodes) > 2 and nodes[-1] > 3:  # a star point of its own: Kron's reduction gives the equivalent delta
        nodal = nodal[:-1, :-1] - np.outer(nodal[:-1, -1], nodal[-1, :-1]) / nodal[-1, -1]
        nodes.pop()

    siemens = {}
    for row, node in enumerate(nodes):
        siemens[leg_between(node, EARTH)] = nodal[row].sum()
    for row, column in combinations(range(len(nodes)), 2):
        siemens[leg_between(nodes[row], nodes[column])] = -nodal[row, column]
    add_admittances(conversion, element, element.full_name, element.bus, siemens, noise)


def add_admittances(
    conversion: Conversion, element: Element, label: str, bus: str, siemens: dict[str, complex], noise: float = 0.0
) -> None:
    """Add shunt rows for an admittance across each of some legs. Equal legs share a row."""
    legs_by_mva = defaultdict(list)
    for leg, admittance in siemens.items():
        conductance = _above(noise, admittance.real)
        susceptance = _above(noise, admittance.imag)
        kv_squared = conversion.leg_kv(bus, leg) ** 2
        mva = complex(rounded(kv_squared * conductance), rounded(-kv_squared * susceptance))
        if mva != 0:
            legs_by_mva[mva].append(leg)
    parts = []
    for mva, legs in legs_by_mva.items():
        parts += [(mva, wiring) for wiring in _wirings(legs)]
    for mva, wiring in parts:
        cells = {"bus": bus, "p_mw": mva.real * wiring.n_legs, "q_mvar": mva.imag * wiring.n_legs}
        _add_device(conversion, "shunt", element, _label(label, wiring, len(parts)), wiring, cells)


def _above(noise: float, value: float) -> float:
    """The value, or 0 if it is only rounding error."""
    if abs(value) > noise:
        return value
    return 0.0


def _legs(element: Element, is_delta: bool) -> list[str]:
    """What each phase of a load or a generator lies across. In a wye the last conductor is the neutral."""
    nodes = element.terminals[0].nodes
    legs = []
    for k in range(element.phases):
        other = nodes[(k + 1) % len(nodes)] if is_delta else nodes[-1]
        legs.append(leg_between(nodes[k], other))
    return legs


def _wirings(legs: list[str]) -> list[_Wiring]:
    """The fewest rows that have these legs."""
    to_earth = sorted(leg for leg in legs if len(leg) == 1)
    between = sorted("".join(sorted(leg)) for leg in legs if len(leg) == 2)
    if len(set(to_earth + between)) < len(legs):
        raise NotModelled("two of its phases lie between the same nodes")
    wirings = []
    if to_earth:
        wirings.append(_Wiring("".join(to_earth), "wye", len(to_earth)))
    if len(between) == 3:
        wirings.append(_Wiring("abc", "delta", 3))
    else:
        wirings += [_Wiring(leg, "delta", 1) for leg in between]
    return wirings


def _label(name: str, wiring: _Wiring, n_rows: int) -> str:
    if n_rows == 1:
        return name
    return f"{name} {wiring.connection} {wiring.phases}"


def _add_device(
    conversion: Conversion, table: str, element: Element, label: str, wiring: _Wiring, cells: dict[str, Any]
) -> None:
    row: dict[str, Any] = {"id": label, "bus": element.bus, "phases": wiring.phases, "connection": wiring.connection}
    for column, value in cells.items():
        row[column] = value if isinstance(value, str) else rounded(value)
    conversion.add(table, element, **row)
