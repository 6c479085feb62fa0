"""The same microgrid, written in other ways. A solver must give the same answer on each."""

import random
from dataclasses import replace
from typing import Any, NamedTuple

from ...cases.model import TABLES, Case, Id
from ...cases.point import OperatingPoint

BUS_COLUMNS = {
    "bus": ("id",),
    "line": ("from_bus", "to_bus"),
    "trafo": ("hv_bus", "lv_bus"),
    "dg": ("bus", "sense_bus"),
}
FIRST_NEW_ID = 101  # far from 0 and 1, so that an id cannot pass for a row's position
IDS_PER_BUS = 3  # the new ids are drawn from a range this much longer, so that they have gaps
BASE_FACTOR = 4  # a power of two, so that the change of base adds no rounding


class Variation(NamedTuple):
    """A case written another way. ``old_ids`` gives each bus's former id, and is empty if the ids are the same."""

    case: Case
    old_ids: dict[Id, Id]

    def with_old_ids(self, point: OperatingPoint) -> OperatingPoint:
        """An answer to this variation, with its buses named as in the original case."""
        if not self.old_ids:
            return point
        old_ids = {str(new): old for new, old in self.old_ids.items()}

        def old_id(bus: Id) -> Id:
            return old_ids.get(str(bus), f"{bus}?")  # the mark keeps an unknown bus from matching a real one

        terminals = tuple((old_id(bus), phase) for bus, phase in point.terminals)
        dg_bus = tuple(old_id(bus) if bus else bus for bus in point.dg_bus)
        return replace(point, terminals=terminals, dg_bus=dg_bus)


def unchanged(case: Case) -> Variation:
    """The case as it is."""
    return Variation(case, {})


def relabelled(case: Case, seed: int = 0) -> Variation:
    """Other bus ids, and the rows in another order. The units keep their order, since a result follows it."""
    generator = random.Random(seed)
    free_ids = range(FIRST_NEW_ID, FIRST_NEW_ID + IDS_PER_BUS * len(case.bus))
    drawn_ids = generator.sample(free_ids, len(case.bus))
    new_ids: dict[Id, Id] = dict(zip(case.vn_kv, drawn_ids, strict=True))

    tables: dict[str, Any] = {}
    for table in TABLES:
        rows = [_with_new_ids(table, row, new_ids) for row in getattr(case, table)]
        if table != "dg":
            rows = generator.sample(rows, len(rows))
        tables[table] = tuple(rows)
    changed = replace(case, reference_bus=new_ids[case.reference_bus], **tables)
    return Variation(changed, {new: old for old, new in new_ids.items()})


def _with_new_ids(table: str, row: Any, new_ids: dict[Id, Id]) -> Any:
    changes = {}
    for column in BUS_COLUMNS.get(table, ("bus",)):
        bus = getattr(row, column, None)
        if bus is not None:
            changes[column] = new_ids[bus]
    return replace(row, **changes)


def rebased(case: Case) -> Variation:
    """The same microgrid on a larger power base."""
    return Variation(case.rebased(BASE_FACTOR * case.base_mva), {})


def rereferenced(case: Case) -> Variation:
    """The angle reference moves to the last unit that is elsewhere, or else to the last bus that has every phase."""
    candidates = [*_buses_with_every_phase(case), *(unit.bus for unit in case.dg)]
    others = [bus for bus in candidates if bus != case.reference_bus]
    if not others:
        return unchanged(case)
    return Variation(replace(case, reference_bus=others[-1]), {})


def _buses_with_every_phase(case: Case) -> list[Id]:
    if case.phases == 1:
        return list(case.vn_kv)
    terminals = set(case.terminals)
    return [bus for bus in case.vn_kv if terminals >= {(bus, "a"), (bus, "b"), (bus, "c")}]
