"""The rest of the model, as extras that are added to a plain feeder at random.

Each extra has a random stream of its own. So a new one, or one that a solver lacks, leaves the others as they are.
"""

import zlib
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Literal, TypeVar

import numpy as np

from ...cases.model import VoltageModel
from .recipe import Node, Recipe, Unit, draw

Part = TypeVar("Part", Node, Unit)
MOST_PLACES = 3  # of one extra in one microgrid


@dataclass(frozen=True)
class Extra:
    """Something that a microgrid has with this ``chance``, if the solver lacks none of the features that it needs."""

    name: str
    place: Literal["microgrid", "node", "unit"]  # a node stands for a bus and for the branch that feeds it
    chance: float
    needs: tuple[str, ...] = ()
    needs_in_three_phases: tuple[str, ...] = ()
    phases: tuple[int, ...] = (1, 3)


# The first two come first, because others depend on them.
EXTRAS = (
    Extra("three phases", "microgrid", 0.3, ("three-phase",)),
    Extra("shared voltage", "microgrid", 0.1, ("shared-voltage",), phases=(1,)),
    Extra("other numbering", "microgrid", 0.3),
    Extra("other phase order", "microgrid", 0.3, ("phase-order",), phases=(3,)),
    Extra("no earth", "microgrid", 0.1, ("three-wire-units", "unearthed"), phases=(3,)),
    Extra("transformer", "node", 0.3, ("transformers",), ("three-phase-transformers",)),
    Extra("regulator", "node", 0.25, ("transformers", "single-phase-transformers"), phases=(3,)),
    Extra("switch", "node", 0.15, (), ("three-phase-switches",)),
    Extra("parallel branch", "node", 0.2, ("meshed",)),
    Extra("open branch", "node", 0.1, phases=(1,)),
    Extra("series capacitor", "node", 0.05),
    Extra("lateral", "node", 0.6, phases=(3,)),
    Extra("charging", "node", 0.3, ("shunts",)),
    Extra("shunt", "node", 0.3, ("shunts",)),
    Extra("sgen", "node", 0.3, ("power-loads",)),
    Extra("second load", "node", 0.3),
    Extra("shared bus", "unit", 0.15),
    Extra("coupling", "unit", 0.3, ("coupling",)),
    Extra("own frequency", "unit", 0.3),
    Extra("own law", "unit", 0.15),
    Extra("zero gain", "unit", 0.15, ("zero-gains",)),
    Extra("infinite gain", "unit", 0.15, ("infinite-gains",)),
    Extra("three wires", "unit", 0.3, ("three-wire-units",), phases=(3,)),
    Extra("virtual impedance", "unit", 0.2, ("virtual-impedance",)),
    Extra("sense bus", "unit", 0.15, ("sense-bus",)),
)


def draw_with_extras(seed: int, trial: int, lacks: Collection[str] = (), model: VoltageModel | None = None) -> Recipe:
    """Draw the recipe of one trial from the whole model. The same arguments always give the same recipe.

    Args:
        seed: The campaign's seed.
        trial: The number of the trial, from 0.
        lacks: Features to leave out: those that the solver lacks, and those that it has not opted into.
        model: The voltage model that the solver declares, if any.
    """
    left_out = set(lacks)
    if model is not None:
        left_out.add("shared-voltage")  # as an extra: the solver has fixed the model
    if model == "shared":
        left_out |= {"three-phase", "virtual-impedance"}  # neither is defined under that model
    own_seed = int(np.random.default_rng([seed, trial, 1]).integers(2**62))
    recipe = replace(draw(seed, trial, lacks, model), lacks=frozenset(left_out), seed=own_seed)
    recipe = replace(recipe, units=tuple(replace(unit, id=k) for k, unit in enumerate(recipe.units)))

    for extra in EXTRAS:
        random = stream(recipe, extra.name)
        if random.random() >= extra.chance or not _is_allowed(extra, recipe):
            continue
        if extra.place == "microgrid":
            recipe = replace(recipe, extras=recipe.extras | {extra.name})
        elif extra.place == "node":
            recipe = replace(recipe, nodes=_added_to_some(random, recipe.nodes, extra.name))
        else:
            recipe = replace(recipe, units=_added_to_some(random, recipe.units, extra.name))
    return replace(recipe, units=_on_shared_buses(recipe.units))


def stream(recipe: Recipe, purpose: str, place: int = 0) -> np.random.Generator:
    """Random numbers for one purpose at one node or unit. They stay the same while the recipe is shrunk."""
    return np.random.default_rng([recipe.seed, zlib.crc32(purpose.encode()), place])


def _is_allowed(extra: Extra, recipe: Recipe) -> bool:
    if "three phases" in recipe.extras:
        return 3 in extra.phases and recipe.lacks.isdisjoint(extra.needs + extra.needs_in_three_phases)
    return 1 in extra.phases and recipe.lacks.isdisjoint(extra.needs)


def _on_shared_buses(units: tuple[Unit, ...]) -> tuple[Unit, ...]:
    """A unit that shares a bus moves to that of the unit before it."""
    placed = [units[0]]
    for unit in units[1:]:
        if "shared bus" in unit.extras:
            unit = replace(unit, bus=placed[-1].bus)
        placed.append(unit)
    return tuple(placed)


def _added_to_some(random: np.random.Generator, parts: tuple[Part, ...], name: str) -> tuple[Part, ...]:
    count = random.integers(1, MOST_PLACES + 1)
    changed = list(parts)
    for k in random.permutation(len(parts))[:count]:
        changed[k] = replace(parts[k], extras=parts[k].extras | {name})
    return tuple(changed)
