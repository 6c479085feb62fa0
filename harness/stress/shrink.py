"""Cuts a failing recipe down. Each smaller recipe still has a known solution, so a failure stays a failure."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TypeVar

from .recipe import Recipe

T = TypeVar("T")


def shrink(recipe: Recipe, still_fails: Callable[[Recipe], bool], tries: int) -> Recipe:
    """Take parts away from a recipe for as long as the solver still fails on it.

    Args:
        recipe: One on which the solver fails.
        still_fails: Runs the solver on a simpler recipe.
        tries: The most calls of ``still_fails``.

    Returns:
        A recipe from which no one part can be taken, unless the tries run out first.
    """
    seen = {recipe}
    while True:
        for simpler in _simpler(recipe):
            has_load = any(node.load for node in simpler.nodes)
            if simpler in seen or not has_load:
                continue
            if len(seen) > tries:
                return recipe
            seen.add(simpler)
            if still_fails(simpler):
                recipe = simpler
                break
        else:
            return recipe


def _simpler(recipe: Recipe) -> Iterator[Recipe]:
    """Recipes with something taken away, the largest cuts first."""
    yield from _without_a_kind_of_extra(recipe)
    yield from _without_runs_of_buses(recipe)
    yield from _without_a_feature(recipe)
    yield from _without_one_part(recipe)


def _without_a_kind_of_extra(recipe: Recipe) -> Iterator[Recipe]:
    """All extras go, or else all of one kind."""
    present = recipe.all_extras
    for removed in (present, *({extra} for extra in sorted(present))):
        yield replace(
            recipe,
            extras=recipe.extras - removed,
            nodes=tuple(replace(node, extras=node.extras - removed) for node in recipe.nodes),
            units=tuple(replace(unit, extras=unit.extras - removed) for unit in recipe.units),
        )


def _without_runs_of_buses(recipe: Recipe) -> Iterator[Recipe]:
    """First all buses but two go, then half as many, and so on."""
    buses = [node.id for node in recipe.nodes]
    size = len(buses) - 2
    while size > 1:
        for start in range(1, len(buses), size):
            smaller = recipe
            for bus in buses[start : start + size]:
                smaller = _without_bus(smaller, bus)
            yield smaller
        size //= 2


def _without_a_feature(recipe: Recipe) -> Iterator[Recipe]:
    yield replace(recipe, loops=())
    yield replace(recipe, units=tuple(replace(unit, p_limit="none", q_limit="none") for unit in recipe.units))
    yield replace(recipe, law="inductive")
    yield replace(recipe, load_model="constant power")


def _without_one_part(recipe: Recipe) -> Iterator[Recipe]:
    """One unit, bus, loop, limit, load or extra goes."""
    if len(recipe.units) > 1:
        for k in range(len(recipe.units)):
            yield replace(recipe, units=_dropped(recipe.units, k))
    if len(recipe.nodes) > 2:
        for node in reversed(recipe.nodes):
            yield _without_bus(recipe, node.id)
    for k in range(len(recipe.loops)):
        yield replace(recipe, loops=_dropped(recipe.loops, k))
    for k, unit in enumerate(recipe.units):
        yield replace(recipe, units=_exchanged(recipe.units, k, replace(unit, q_limit="none")))
        yield replace(recipe, units=_exchanged(recipe.units, k, replace(unit, p_limit="none")))
        for extra in sorted(unit.extras):
            yield replace(recipe, units=_exchanged(recipe.units, k, replace(unit, extras=unit.extras - {extra})))
    for k, node in enumerate(recipe.nodes):
        yield replace(recipe, nodes=_exchanged(recipe.nodes, k, replace(node, load=0.0)))
        for extra in sorted(node.extras):
            yield replace(recipe, nodes=_exchanged(recipe.nodes, k, replace(node, extras=node.extras - {extra})))


def _without_bus(recipe: Recipe, bus: int) -> Recipe:
    """The bus merges into its parent, or the root into its first child. Its load goes, and its units move."""
    removed = next(node for node in recipe.nodes if node.id == bus)
    merged_into = removed.parent
    if merged_into is None:
        merged_into = next(node.id for node in recipe.nodes if node.parent == bus)

    def moved(old: int) -> int:
        return merged_into if old == bus else old

    nodes = []
    for node in recipe.nodes:
        if node.id == bus:
            continue
        if node.parent != bus:
            nodes.append(node)
        elif node.id == merged_into:
            nodes.append(replace(node, parent=None))
        else:
            nodes.append(replace(node, parent=merged_into))
    loops = [replace(loop, from_bus=moved(loop.from_bus), to_bus=moved(loop.to_bus)) for loop in recipe.loops]
    return replace(
        recipe,
        nodes=tuple(nodes),
        loops=tuple(loop for loop in loops if loop.from_bus != loop.to_bus),
        units=tuple(replace(unit, bus=moved(unit.bus)) for unit in recipe.units),
    )


def _dropped(items: tuple[T, ...], position: int) -> tuple[T, ...]:
    return items[:position] + items[position + 1 :]


def _exchanged(items: tuple[T, ...], position: int, new: T) -> tuple[T, ...]:
    return (*items[:position], new, *items[position + 1 :])
