"""What can happen during a simulation. Each event turns one case into the next."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import NamedTuple

from ...cases.errors import InputError, listing
from ...cases.model import Case, Dg, Id, Load

SET_POINTS = ("p0_mw", "q0_mvar", "v0_pu", "f0_hz")


@dataclass(frozen=True)
class LoadStep:
    """Loads are scaled, or a new one is switched in.

    Attributes:
        t_s: When.
        bus: Where. Without it, ``scale`` acts on every load.
        scale: The factor on the loads and impedance loads; 0 switches them off.
        p_mw: The P of a constant-power load that is switched in at ``bus``.
        q_mvar: Its Q.
    """

    t_s: float
    bus: Id | None = None
    scale: float = 1.0
    p_mw: float = 0.0
    q_mvar: float = 0.0

    def __str__(self) -> str:
        changes = []
        if self.scale != 1:
            changes.append(f"× {self.scale:g}")
        if self.p_mw or self.q_mvar:
            changes.append(f"{self.p_mw:+g} MW, {self.q_mvar:+g} Mvar")
        where = "every load" if self.bus is None else f"the load at bus {self.bus}"
        return f"{where} {' and '.join(changes)}"

    def apply(self, case: Case) -> Case:
        """The case after the step."""
        _check_numbers("a load step", scale=self.scale, p_mw=self.p_mw, q_mvar=self.q_mvar)
        adds_a_load = bool(self.p_mw or self.q_mvar)
        if self.scale < 0 or (self.scale == 1 and not adds_a_load):
            raise InputError("a load step needs a scale of 0 or more, other than 1; or a p_mw or q_mvar to switch in")
        if self.bus is None:
            if adds_a_load:
                raise InputError("a load step with p_mw or q_mvar needs a bus")
            return case.scaled(self.scale)
        bus = _named(self.bus, list(case.vn_kv), "bus", case)
        if self.scale != 1:
            case = _scaled_at(case, bus, self.scale)
        if adds_a_load:
            added = Load(id=f"step {len(case.load) + 1}", bus=bus, p_mw=self.p_mw, q_mvar=self.q_mvar)
            case = replace(case, load=(*case.load, added))
        return case


@dataclass(frozen=True)
class SetPointStep:
    """A unit gets new set points. Those left as ``None`` stay as they are.

    Attributes:
        t_s: When.
        dg: The unit's id.
    """

    t_s: float
    dg: Id
    p0_mw: float | None = None
    q0_mvar: float | None = None
    v0_pu: float | None = None
    f0_hz: float | None = None

    def __str__(self) -> str:
        changes = [f"{name} = {value:g}" for name, value in self._changes().items()]
        return f"dg {self.dg} gets {', '.join(changes)}"

    def _changes(self) -> dict[str, float]:
        return {name: getattr(self, name) for name in SET_POINTS if getattr(self, name) is not None}

    def apply(self, case: Case) -> Case:
        """The case after the step."""
        changes = self._changes()
        if not changes:
            raise InputError(f"a set-point step needs one of {', '.join(SET_POINTS)}")
        _check_numbers("a set-point step", **changes)
        for name in ("v0_pu", "f0_hz"):
            if changes.get(name, 1) <= 0:
                raise InputError(f"a set-point step: {name} must be above 0, not {changes[name]:g}")
        stepped = _unit(case, self.dg)
        return replace(case, dg=tuple(replace(unit, **changes) if unit is stepped else unit for unit in case.dg))


@dataclass(frozen=True)
class Trip:
    """A unit is switched off, with its coupling impedance.

    Attributes:
        t_s: When.
        dg: The unit's id.
    """

    t_s: float
    dg: Id

    def __str__(self) -> str:
        return f"dg {self.dg} trips"

    def apply(self, case: Case) -> Case:
        """The case after the trip."""
        tripped = _unit(case, self.dg)
        others = tuple(unit for unit in case.dg if unit is not tripped)
        if all(unit.mp_pu == math.inf for unit in others):
            raise InputError(f"{case.name}: once dg {tripped.id} has tripped, no unit is left to form the voltage")
        return replace(case, dg=others)


Event = LoadStep | SetPointStep | Trip


class Period(NamedTuple):
    """A stretch of time between events, and the case that holds in it."""

    start_s: float
    end_s: float
    case: Case


def periods(case: Case, events: Sequence[Event], until_s: float) -> list[Period]:
    """The periods from 0 to ``until_s``. Events at one time happen in the order given.

    Raises:
        InputError: If an event lies outside that time, or does not fit the case.
    """
    if not isinstance(until_s, Real) or not 0 < until_s < math.inf:
        raise InputError(f"until must be a positive number of seconds, not {until_s!r}")
    for event in events:
        if not isinstance(event, Event):
            raise InputError(f"an event is a LoadStep, a SetPointStep or a Trip, not {event!r}")
        if not isinstance(event.t_s, Real) or not 0 <= event.t_s < until_s:
            raise InputError(f"an event at {event.t_s!r} s is outside the simulation, from 0 to {until_s:g} s")
    found = []
    start_s = 0.0
    for event in sorted(events, key=lambda event: event.t_s):
        found.append(Period(start_s, event.t_s, case))
        case = event.apply(case)
        start_s = event.t_s
    return [*found, Period(start_s, until_s, case)]


def _scaled_at(case: Case, bus: Id, scale: float) -> Case:
    if all(load.bus != bus for load in (*case.load, *case.impedance_load)):
        raise InputError(f"{case.name}: bus {bus} has no load to scale; switch one in with p_mw and q_mvar")
    scaled = case.scaled(scale)
    loads = [new if new.bus == bus else old for old, new in zip(case.load, scaled.load, strict=True)]
    impedance_loads = [load for load in case.impedance_load if load.bus != bus]
    impedance_loads += [load for load in scaled.impedance_load if load.bus == bus]
    return replace(case, load=tuple(loads), impedance_load=tuple(impedance_loads))


def _unit(case: Case, given: Id) -> Dg:
    units = {unit.id: unit for unit in case.dg}
    return units[_named(given, list(units), "running dg", case)]


def _named(given: Id, known: list[Id], kind: str, case: Case) -> Id:
    """The id as the case has it, whether it was given as a number or as text."""
    for name in known:
        if str(name) == str(given):
            return name
    raise InputError(f"{case.name}: no {kind} has the id {given}; there are {listing(known)}")


def _check_numbers(event: str, **values: float) -> None:
    for name, value in values.items():
        if not isinstance(value, Real) or not math.isfinite(value):
            raise InputError(f"{event}: {name} must be a number, not {value!r}")
