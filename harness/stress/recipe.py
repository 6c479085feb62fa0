"""A random microgrid as a recipe: a plausible state, from which a case with that very solution is derived."""

import math
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from ...cases.model import Law, VoltageModel

# Ranges that are drawn from evenly on a log scale
BUSES, R_OVER_X, GAIN, DROP = (3, 120), (0.1, 10.0), (3e-4, 0.1), (0.005, 0.15)
MOST_UNITS = 6


@dataclass(frozen=True)
class Node:
    """A bus, the line that feeds it, and its load. Sizes are relative."""

    id: int
    parent: int | None
    length: float
    r_over_x: float
    load: float
    lag: float  # radians
    dependence: tuple[float, ...]  # six numbers from 0 to 1, which the load model turns into its own


@dataclass(frozen=True)
class Unit:
    bus: int
    p_share: float
    q_share: float
    mp: float  # times the recipe's gain
    nq: float
    q_droop: float  # the part of its share that the voltage droop asks for
    limits: tuple[str, str]  # for P and Q: "none", "loose", "max" or "min"


@dataclass(frozen=True)
class Recipe:
    nodes: tuple[Node, ...]
    loops: tuple[tuple[int, int, float], ...]
    units: tuple[Unit, ...]  # the first is never at a limit, so frequency and voltage always have a master
    r_over_x: float
    gain: float  # of all units together, in pu of frequency or voltage for the whole load
    drop: float  # the largest voltage difference aimed at, in pu
    p_droop: float  # the part of the load that the frequency droop asks for
    v_first: float
    law: Law
    load_model: str
    model: VoltageModel
    rating: tuple[float, float, float, float]  # kV, MVA of load, base MVA, Hz

    @property
    def binds(self) -> bool:
        return any(limit in ("max", "min") for unit in self.units[1:] for limit in unit.limits)


def draw(seed: int, trial: int, lacks: Collection[str] = (), model: VoltageModel | None = None) -> Recipe:
    """The recipe depends on the seed and the trial's number alone. It leaves out what the solver ``lacks``."""
    random = np.random.default_rng([seed, trial])

    def between(low: float, high: float) -> float:
        return math.exp(random.uniform(math.log(low), math.log(high)))

    def one_of(*choices: str) -> str:
        return choices[int(random.random() * len(choices))]

    count, straightness = round(between(*BUSES)), random.uniform(0.3, 0.95)
    nodes = tuple(
        Node(
            id=k,
            parent=None if k == 0 else k - 1 if random.random() < straightness else int(random.integers(k)),
            length=between(0.3, 3),
            r_over_x=between(0.7, 1.4),
            load=between(0.3, 3) * (random.random() < 0.85 or k == count - 1),
            lag=random.uniform(0.2, 0.7),
            dependence=tuple(random.random(6).tolist()),
        )
        for k in range(count)
    )
    ends = [random.choice(count, 2, replace=False).tolist() for _ in range(random.integers(1, 4))]
    loops = tuple((a, b, between(1, 10)) for a, b in ends)
    is_meshed, is_limited = (
        random.random() < 0.3 and "meshed" not in lacks,
        random.random() < 0.4 and "limits" not in lacks,
    )
    units = []
    for bus in random.choice(count, random.integers(1, min(MOST_UNITS, count) + 1), replace=False).tolist():
        p, q = (one_of("loose", "loose", "max", "max", "min") for _ in "pq")
        sizes = [between(0.5, 2) for _ in range(4)]
        units.append(
            Unit(bus, *sizes, q_droop=random.uniform(-0.3, 1), limits=(p, q) if is_limited else ("none", "none"))
        )  # pyright: ignore[reportCallIssue]
    laws = [law for law in ("resistive", "complex") if f"{law}-law" not in lacks]
    loads = ["constant power", "constant power"] + ["exponential", "ZIP", "series R-L"] * (
        "dependent-loads" not in lacks
    )
    kv, mva = ((0.4, 0.1), (4.16, 1.0), (12.66, 4.0))[random.integers(3)]
    return Recipe(
        nodes=nodes,
        loops=loops if is_meshed else (),
        units=tuple(units),
        r_over_x=between(*R_OVER_X),
        gain=between(*GAIN),
        drop=between(*DROP),
        p_droop=random.uniform(-0.3, 1),
        v_first=random.uniform(0.98, 1.04),
        law=one_of("inductive", "inductive", *laws),  # pyright: ignore[reportArgumentType]
        load_model=one_of(*["series R-L"] if "power-loads" in lacks else loads),
        model=model or "local",
        rating=(kv, mva, mva * float(one_of("0.25", "1", "2.5")), float(one_of("50", "60"))),
    )
