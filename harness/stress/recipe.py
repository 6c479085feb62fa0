"""A random microgrid as a recipe: a plausible state, from which a case with that very solution is derived.

This draws a plain balanced feeder, which is all that a campaign of release 1 has. ``extras.py`` adds the rest of
the model. A saved campaign is resumed by drawing its trials again, so the order of the draws here must never change.
"""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Literal, TypeVar

import numpy as np

from ...cases.model import Law, VoltageModel

T = TypeVar("T")
LimitState = Literal["none", "loose", "max", "min"]  # no limits, limits that do not bind, or the one that binds
LoadModel = Literal["constant power", "exponential", "ZIP", "series R-L"]

# Ranges that are drawn from evenly on a log scale
BUSES = (3, 120)
R_OVER_X = (0.1, 10.0)
GAIN = (3e-4, 0.1)
VOLTAGE_DROP = (0.005, 0.15)

MOST_UNITS = 6
MOST_LOOPS = 3
CHANCE_OF_A_LOAD = 0.85  # at each bus
CHANCE_OF_LOOPS = 0.3
CHANCE_OF_LIMITS = 0.4
LIMIT_STATES: tuple[LimitState, ...] = ("loose", "loose", "max", "max", "min")
LOAD_MVA_BY_KV = {0.4: 0.1, 4.16: 1.0, 12.66: 4.0}  # a typical total load at each voltage level
BASE_OVER_LOAD = (0.25, 1.0, 2.5)


@dataclass(frozen=True, kw_only=True)
class Node:
    """A bus, the line that feeds it from its ``parent``, and its load. Sizes are relative."""

    id: int
    parent: int | None
    length: float
    r_over_x: float  # times the recipe's R/X
    load: float
    lag: float  # of the load's current, in radians
    dependence: tuple[float, ...]  # six numbers from 0 to 1, which the load model turns into its coefficients
    extras: frozenset[str] = frozenset()


@dataclass(frozen=True, kw_only=True)
class Loop:
    """A line that closes a loop."""

    from_bus: int
    to_bus: int
    length: float


@dataclass(frozen=True, kw_only=True)
class Unit:
    """A droop unit. Its shares of the load are relative to those of the other units."""

    bus: int
    p_share: float
    q_share: float
    mp: float  # times the recipe's gain
    nq: float
    q_droop: float  # the part of its share that the voltage droop asks for
    p_limit: LimitState
    q_limit: LimitState
    extras: frozenset[str] = frozenset()
    id: int = 0  # it keeps the sizes of its extras the same while other units are taken away

    @property
    def is_at_a_limit(self) -> bool:
        return self.p_limit in ("max", "min") or self.q_limit in ("max", "min")


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """All that is random about one microgrid."""

    nodes: tuple[Node, ...]
    loops: tuple[Loop, ...]
    units: tuple[Unit, ...]  # the first is never at a limit, so something always sets frequency and voltage
    r_over_x: float
    gain: float  # of all units together, in pu of frequency or voltage for the whole load
    drop: float  # the largest voltage difference aimed at, in pu
    p_droop: float  # the part of the load that the frequency droop asks for
    v_first: float  # the voltage at the first unit, in pu
    law: Law
    load_model: LoadModel
    model: VoltageModel
    vn_kv: float
    load_mva: float
    base_mva: float
    f_hz: float
    extras: frozenset[str] = frozenset()
    lacks: frozenset[str] = frozenset()  # the features that no extra may bring with it
    seed: int = 0  # for the sizes of the extras

    @property
    def w(self) -> float:
        """The frequency of the solution, in pu."""
        return 1 - self.gain * self.p_droop

    @property
    def all_extras(self) -> frozenset[str]:
        """Its own extras, and those of its nodes and units."""
        return self.extras.union(*(part.extras for part in (*self.nodes, *self.units)))

    @property
    def binds(self) -> bool:
        """Whether some unit is held at a limit."""
        return any(unit.is_at_a_limit for unit in self.units[1:])


def draw(seed: int, trial: int, lacks: Collection[str] = (), model: VoltageModel | None = None) -> Recipe:
    """Draw the plain feeder of one trial. The same arguments always give the same recipe.

    Args:
        seed: The campaign's seed.
        trial: The number of the trial, from 0.
        lacks: Features to leave out.
        model: The voltage model that the solver declares, if any.
    """
    random = np.random.default_rng([seed, trial])
    nodes = _draw_nodes(random)
    loops = _draw_loops(random, len(nodes))
    is_meshed = random.random() < CHANCE_OF_LOOPS and "meshed" not in lacks
    is_limited = random.random() < CHANCE_OF_LIMITS and "limits" not in lacks
    units = _draw_units(random, len(nodes), is_limited)
    vn_kv = list(LOAD_MVA_BY_KV)[random.integers(len(LOAD_MVA_BY_KV))]
    return Recipe(
        nodes=nodes,
        loops=loops if is_meshed else (),
        units=units,
        r_over_x=log_uniform(random, *R_OVER_X),
        gain=log_uniform(random, *GAIN),
        drop=log_uniform(random, *VOLTAGE_DROP),
        p_droop=random.uniform(-0.3, 1),
        v_first=random.uniform(0.98, 1.04),
        law=one_of(random, laws_without(lacks)),
        load_model=one_of(random, _load_models_without(lacks)),
        model=model or "local",
        vn_kv=vn_kv,
        load_mva=LOAD_MVA_BY_KV[vn_kv],
        base_mva=LOAD_MVA_BY_KV[vn_kv] * one_of(random, BASE_OVER_LOAD),
        f_hz=one_of(random, (50.0, 60.0)),
    )


def log_uniform(random: np.random.Generator, low: float, high: float) -> float:
    """A number between ``low`` and ``high``, drawn evenly on a log scale."""
    return math.exp(random.uniform(math.log(low), math.log(high)))


def one_of(random: np.random.Generator, choices: Sequence[T]) -> T:
    return choices[int(random.random() * len(choices))]


def _draw_nodes(random: np.random.Generator) -> tuple[Node, ...]:
    """A radial feeder. Each bus continues the line from the bus before it, or branches off an earlier one."""
    count = round(log_uniform(random, *BUSES))
    straightness = random.uniform(0.3, 0.95)
    nodes = []
    for k in range(count):
        if k == 0:
            parent = None
        elif random.random() < straightness:
            parent = k - 1
        else:
            parent = int(random.integers(k))
        length = log_uniform(random, 0.3, 3)
        r_over_x = log_uniform(random, 0.7, 1.4)
        load = log_uniform(random, 0.3, 3)
        is_last = k == count - 1  # it always has a load, so that some bus has
        if random.random() >= CHANCE_OF_A_LOAD and not is_last:
            load = 0.0
        lag = random.uniform(0.2, 0.7)
        dependence = tuple(random.random(6).tolist())
        nodes.append(
            Node(id=k, parent=parent, length=length, r_over_x=r_over_x, load=load, lag=lag, dependence=dependence)
        )
    return tuple(nodes)


def _draw_loops(random: np.random.Generator, bus_count: int) -> tuple[Loop, ...]:
    loop_count = random.integers(1, MOST_LOOPS + 1)
    ends = [random.choice(bus_count, 2, replace=False).tolist() for _ in range(loop_count)]
    return tuple(Loop(from_bus=a, to_bus=b, length=log_uniform(random, 1, 10)) for a, b in ends)


def _draw_units(random: np.random.Generator, bus_count: int, is_limited: bool) -> tuple[Unit, ...]:
    unit_count = random.integers(1, min(MOST_UNITS, bus_count) + 1)
    units = []
    for bus in random.choice(bus_count, unit_count, replace=False).tolist():
        p_limit = one_of(random, LIMIT_STATES)
        q_limit = one_of(random, LIMIT_STATES)
        unit = Unit(
            bus=bus,
            p_share=log_uniform(random, 0.5, 2),
            q_share=log_uniform(random, 0.5, 2),
            mp=log_uniform(random, 0.5, 2),
            nq=log_uniform(random, 0.5, 2),
            q_droop=random.uniform(-0.3, 1),
            p_limit=p_limit if is_limited else "none",
            q_limit=q_limit if is_limited else "none",
        )
        units.append(unit)
    return tuple(units)


def laws_without(lacks: Collection[str]) -> list[Law]:
    """The droop laws to draw from. The usual one stands twice, so that it is drawn more often."""
    laws: list[Law] = ["inductive", "inductive"]
    if "resistive-law" not in lacks:
        laws.append("resistive")
    if "complex-law" not in lacks:
        laws.append("complex")
    return laws


def _load_models_without(lacks: Collection[str]) -> list[LoadModel]:
    """The load models to draw from. The usual one stands twice, so that it is drawn more often."""
    if "power-loads" in lacks:
        return ["series R-L"]
    if "dependent-loads" in lacks:
        return ["constant power"]
    return ["constant power", "constant power", "exponential", "ZIP", "series R-L"]
