"""The units of a microgrid with extras: first how each is wired, and then the droop that gives its output."""

import math
from dataclasses import replace

from ...cases.model import Case, Dg, VoltageModel
from .branches import Site
from .construct import droop_of, unit_giving
from .extras import stream
from .recipe import Recipe, Unit, laws_without, one_of
from .state import State


def wired_units(recipe: Recipe, sites: dict[int, Site], is_all_earthed: bool) -> tuple[Dg, ...]:
    """The units with their buses, impedances and connections. Their gains are yet to be set."""
    units = []
    for number, unit in enumerate(recipe.units, 1):
        site = sites[unit.bus]
        z_base = site.vn_kv**2 / recipe.load_mva
        row = Dg(id=number, bus=site.bus, mp_pu=1.0, nq_pu=1.0)
        if "coupling" in unit.extras:
            random = stream(recipe, "coupling", unit.id)
            x_ohm = z_base * random.uniform(0.01, 0.06)
            row = replace(row, r_ohm=x_ohm * random.uniform(0, 0.5), x_ohm=x_ohm)
        has_three_wires = "three wires" in unit.extras or "no earth" in recipe.extras
        if has_three_wires and "three phases" in recipe.extras and not is_all_earthed:
            row = replace(row, connection="delta")
        if "virtual impedance" in unit.extras and voltage_model(recipe) == "local":
            random = stream(recipe, "virtual impedance", unit.id)
            row = replace(row, rv_ohm=z_base * random.uniform(0, 0.02), xv_ohm=z_base * random.uniform(0.005, 0.05))
        elif "sense bus" in unit.extras:
            row = replace(row, sense_bus=_bus_to_sense(recipe, unit, sites))
        units.append(row)
    return tuple(units)


def voltage_model(recipe: Recipe) -> VoltageModel:
    return "shared" if "shared voltage" in recipe.extras else recipe.model


def _bus_to_sense(recipe: Recipe, unit: Unit, sites: dict[int, Site]) -> int:
    """The bus before the unit's, as at a point of common coupling. At the root, its own bus."""
    parent = next(node.parent for node in recipe.nodes if node.id == unit.bus)
    return sites[unit.bus if parent is None else parent].bus


def drooping_units(recipe: Recipe, case: Case, state: State) -> tuple[Dg, ...]:
    """The case's units, with the gains, set points and limits that make ``state`` its solution."""
    units: list[Dg] = []
    for k, (unit, wired) in enumerate(zip(recipe.units, case.dg, strict=True)):
        output = complex(state.unit_power[k])
        vm = _voltage_read(case, wired, state, complex(state.unit_voltage[k]), output)
        law = recipe.law
        if "own law" in unit.extras:
            law = one_of(stream(recipe, "own law", unit.id), laws_without(recipe.lacks)[1:])
        row = unit_giving(replace(recipe, law=law), unit, k + 1, 0, output / recipe.load_mva, vm)
        row = replace(row, bus=wired.bus, r_ohm=wired.r_ohm, x_ohm=wired.x_ohm, connection=wired.connection)
        row = replace(row, rv_ohm=wired.rv_ohm, xv_ohm=wired.xv_ohm, sense_bus=wired.sense_bus)

        random = stream(recipe, "gains", unit.id)
        gain = one_of(random, ("mp_pu", "nq_pu"))
        is_only_zero = all(getattr(earlier, gain) for earlier in units)  # two would leave their shares undetermined
        if "own frequency" in unit.extras:
            f0_hz = recipe.f_hz * (1 + recipe.gain * random.uniform(-0.5, 0.5))
            row = _with_same_demand(recipe, row, replace(row, f0_hz=f0_hz), vm)
        if "zero gain" in unit.extras and law == "inductive" and is_only_zero:
            row = _with_zero_gain(recipe, row, gain, vm, output)
        elif "infinite gain" in unit.extras and k > 0:  # the first must set frequency and voltage
            row = _with_same_demand(recipe, row, replace(row, **{gain: math.inf}), vm)
        units.append(row)
    return tuple(units)


def _voltage_read(case: Case, unit: Dg, state: State, terminal: complex, output: complex) -> float:
    """The V of the unit's law."""
    sensed = case.sensed_bus(unit)
    if sensed is not None:
        return abs(state.bus_voltage[sensed])
    virtual = complex(unit.rv_ohm, unit.xv_ohm) / case.vn_kv[unit.bus] ** 2
    return abs(terminal + virtual * (output / terminal).conjugate())


def _demand(recipe: Recipe, unit: Dg, vm: float) -> complex:
    """What the unit's law asks for, in MVA, before any limit."""
    w0 = (unit.f0_hz or recipe.f_hz) / recipe.f_hz
    droop = droop_of(unit.law, (w0 - recipe.w) / unit.mp_pu, (unit.v0_pu - vm) / unit.nq_pu)
    return complex(unit.p0_mw, unit.q0_mvar) + droop * recipe.base_mva


def _with_same_demand(recipe: Recipe, old: Dg, new: Dg, vm: float) -> Dg:
    """The new unit, with P0 and Q0 moved so that its law asks for what the old one's did."""
    lacking = _demand(recipe, old, vm) - _demand(recipe, new, vm)
    return replace(new, p0_mw=new.p0_mw + lacking.real, q0_mvar=new.q0_mvar + lacking.imag)


def _with_zero_gain(recipe: Recipe, unit: Dg, gain: str, vm: float, output: complex) -> Dg:
    """The unit holds the frequency or the voltage that it reads. At a limit, it would hold one that it cannot reach."""
    beyond_limit = (_demand(recipe, unit, vm) - output) / recipe.base_mva
    if gain == "mp_pu":
        return replace(unit, mp_pu=0.0, p0_mw=0.0, f0_hz=recipe.f_hz * (recipe.w + unit.mp_pu * beyond_limit.real))
    return replace(unit, nq_pu=0.0, q0_mvar=0.0, v0_pu=vm + unit.nq_pu * beyond_limit.imag)
