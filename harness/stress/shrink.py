"""Cuts a failing recipe down. Each smaller recipe still has a known solution, so a failure stays a failure."""

from collections.abc import Callable, Iterator
from dataclasses import replace

from .recipe import Recipe


def shrink(recipe: Recipe, still_fails: Callable[[Recipe], bool], tries: int) -> Recipe:
    """A recipe from which no one part can be taken, unless the ``tries`` run out first."""
    seen = {recipe}
    while True:
        for simpler in _simpler(recipe):
            if simpler in seen or not any(node.load for node in simpler.nodes):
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
    """Bold cuts first."""
    units, ids = recipe.units, [node.id for node in recipe.nodes]
    size = len(ids) - 2
    while size > 1:
        yield from (_without(recipe, ids[start : start + size]) for start in range(1, len(ids), size))
        size //= 2
    yield replace(recipe, loops=())
    yield replace(recipe, units=tuple(replace(unit, limits=("none", "none")) for unit in units))
    yield replace(recipe, law="inductive")
    yield replace(recipe, load_model="constant power")
    yield from (replace(recipe, units=units[:k] + units[k + 1 :]) for k in range(len(units)) if len(units) > 1)
    yield from (_without(recipe, [bus]) for bus in reversed(ids) if len(ids) > 2)
    yield from (replace(recipe, loops=recipe.loops[:k] + recipe.loops[k + 1 :]) for k in range(len(recipe.loops)))
    for k, unit in enumerate(units):
        for limits in ((unit.limits[0], "none"), ("none", unit.limits[1])):
            yield replace(recipe, units=(*units[:k], replace(unit, limits=limits), *units[k + 1 :]))
    for k, node in enumerate(recipe.nodes):
        yield replace(recipe, nodes=(*recipe.nodes[:k], replace(node, load=0.0), *recipe.nodes[k + 1 :]))


def _without(recipe: Recipe, buses: list[int]) -> Recipe:
    """Each of these buses merges into its parent, or the root into its first child. Its load goes."""
    for bus in buses:
        gone = next(node for node in recipe.nodes if node.id == bus)
        heir = gone.parent if gone.parent is not None else next(x.id for x in recipe.nodes if x.parent == bus)
        moved = {bus: heir}
        nodes = [
            replace(x, parent=None if x.id == heir else heir) if x.parent == bus else x
            for x in recipe.nodes
            if x is not gone
        ]
        loops = [(moved.get(a, a), moved.get(b, b), length) for a, b, length in recipe.loops]
        units = tuple(replace(unit, bus=moved.get(unit.bus, unit.bus)) for unit in recipe.units)
        recipe = replace(recipe, nodes=tuple(nodes), loops=tuple(x for x in loops if x[0] != x[1]), units=units)
    return recipe
