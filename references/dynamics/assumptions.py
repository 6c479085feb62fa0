"""What the time-domain model assumes where a case is silent, and what it does not cover."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from numbers import Real

from ...cases.errors import InputError, listing, suggest
from ...cases.model import Case, Dg
from .circuit import bus_nodes, generation, is_bare_source, is_following, recovering_loads

# A gain of 0 or inf leaves a unit's controllers nothing to act through, so these usual gains stand in.
# They are in pu on the total load, and have no effect on the steady state.
STAND_IN_MP = 0.01
STAND_IN_NQ = 0.05
DEFAULT_WC_RAD_S = Dg(id=0, bus=0, mp_pu=0, nq_pu=0).wc_rad_s


@dataclass(frozen=True)
class TimeConstants:
    """The time constants that no case gives. None of them has an effect on the steady state."""

    load_recovery_s: float = 0.1  # a load's admittance recovers to its law
    follower_lag_s: float = 0.02  # a current source measures its voltage, and its current follows
    controller_s: float = 0.5  # the slow controllers that hold a limit, a fixed Q or a distant voltage

    @classmethod
    def given(cls, values: Mapping[str, float] | None) -> "TimeConstants":
        """The defaults, with a user's values laid over them.

        Raises:
            InputError: If a name is unknown, or a value is not a positive number.
        """
        values = values or {}
        names = [field.name for field in fields(cls)]
        for name, value in values.items():
            if name not in names:
                raise InputError(f"unknown time constant '{name}'{suggest(name, names)}")
            if not isinstance(value, Real) or not 0 < value < math.inf:
                raise InputError(f"{name} must be a positive number of seconds, not {value!r}")
        return cls(**values)


def describe(case: Case, times: TimeConstants, later: Sequence[Case] = ()) -> tuple[str, ...]:
    """The unit models, and every assumed value that bears on a case or on ``later`` forms of it, as short phrases."""
    sources = [unit for unit in case.dg if not is_following(unit)]
    phrases = [*_unit_models(case, sources), _power_filters(sources)]
    forms = [case, *later]
    if any(recovering_loads(form) for form in forms):
        phrases.append(f"loads that recover in {times.load_recovery_s:g} s")
    if len(sources) < len(case.dg) or any(generation(form) for form in forms):
        phrases.append(f"current sources that lag by {times.follower_lag_s:g} s")
    if any(_needs_controller(case, unit) for unit in case.dg):
        phrases.append(f"set-point controllers of {times.controller_s:g} s")
    if any(_needs_stand_in(unit) for unit in case.dg):
        phrases.append(f"stand-in gains of mp {STAND_IN_MP:g} and nq {STAND_IN_NQ:g} pu on the total load")
    if any(load.x_ohm < 0 for load in case.impedance_load):
        phrases.append("capacitive impedance loads without dynamics")
    return tuple(phrases)


def _unit_models(case: Case, sources: list[Dg]) -> Iterator[str]:
    inverters = sum(unit.has_inner_loops for unit in sources)
    counts = {
        "full inverter": inverters,
        "droop source": len(sources) - inverters,
        "grid-following unit": len(case.dg) - len(sources),
    }
    for model, count in counts.items():
        if count == 1:
            yield f"1 {model}"
        elif count:
            yield f"{count} {model}s"


def _power_filters(sources: list[Dg]) -> str:
    cut_offs = [unit.wc_rad_s for unit in sources]
    if set(cut_offs) == {DEFAULT_WC_RAD_S}:
        return f"power filters at {DEFAULT_WC_RAD_S:g} rad/s"
    if DEFAULT_WC_RAD_S in cut_offs:
        return f"power filters at {DEFAULT_WC_RAD_S:g} rad/s where the case gives none"
    return "the case's own power filters"


def _has_limits(unit: Dg) -> bool:
    return any(math.isfinite(limit) for limit in (unit.min_p_mw, unit.max_p_mw, unit.min_q_mvar, unit.max_q_mvar))


def _needs_controller(case: Case, unit: Dg) -> bool:
    if is_following(unit):
        return math.isfinite(unit.nq_pu)
    return _has_limits(unit) or unit.nq_pu == math.inf or case.sensed_bus(unit) is not None


def _needs_stand_in(unit: Dg) -> bool:
    if is_following(unit):
        return math.isfinite(unit.nq_pu)
    return unit.nq_pu == math.inf or (_has_limits(unit) and 0 in (unit.mp_pu, unit.nq_pu))


def not_covered(case: Case) -> str:
    """Why the time-domain model does not cover a case. It is empty if it does."""
    if case.phases == 3:
        return "the time-domain model is balanced, and this case is three-phase"
    return "; ".join([*_branch_reasons(case), *_unit_reasons(case)])


def _branch_reasons(case: Case) -> Iterator[str]:
    negative = [f"line {line.id}" for line in case.line if line.x_ohm < 0]
    negative += [f"trafo {trafo.id}" for trafo in case.trafo if trafo.vk_percent < 0]
    if negative:
        yield f"no inductor has the negative reactance of {listing(negative)}"
    resistive = [trafo.id for trafo in case.trafo if trafo.vk_percent == trafo.vkr_percent]
    if resistive:
        yield f"trafo {listing(resistive)} needs a leakage reactance: vk_percent must exceed vkr_percent"


def _unit_reasons(case: Case) -> Iterator[str]:
    node = bus_nodes(case)
    stiff_units = defaultdict(list)
    for unit in case.dg:
        if unit.has_inner_loops and is_following(unit):
            yield f"dg {unit.id} has inner loops, but with mp = inf it forms no voltage for them to hold"
        if unit.has_inner_loops and not (unit.kiv and unit.kic):
            yield f"dg {unit.id} needs kiv and kic above 0, or its voltage would not settle on its law"
        if is_bare_source(unit):
            stiff_units[node[unit.bus]].append(unit)
    for units in stiff_units.values():
        if len(units) > 1:
            names = listing(unit.id for unit in units)
            yield f"dg {names} are voltage sources in parallel at bus {units[0].bus}: give them a coupling impedance"
    if all(is_following(unit) for unit in case.dg):
        yield "no unit forms the voltage: one needs a finite mp"
