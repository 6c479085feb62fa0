"""What every scenario of a case shares, as tables of records for the kernel. Nodes are in elimination order."""

import math
from dataclasses import fields
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from ...cases.errors import Unsupported
from ...cases.per_unit import Branches, PerUnit, Units
from .ordering import Ordering, minimum_degree

STIFFEST = 1e14  # an admittance this many times the load drowns its neighbours in rounding
# The base case's voltages and factors. A 2×2 block is two complex columns.
BASE_NODE = np.dtype([("v", complex), ("by_w", complex), ("inverse", complex, 2)])
BASE_LINK = np.dtype([("earlier", np.int64), ("later", np.int64), ("lower", complex, 2), ("upper", complex, 2)])


class Network(NamedTuple):
    base_mva: float
    f_hz: float
    total_load: float  # pu
    largest_admittance: float  # pu, of a branch
    laterals: int  # how many of the first nodes hang on one plain branch; see the module of that name
    node: np.ndarray  # the flat start, and how many links lead on from the node
    link: np.ndarray  # the node that each leads to
    fill: np.ndarray  # the slots that the elimination updates, in the order that it does
    summed: np.ndarray  # the slots off the diagonal that no single branch sets, and so must start from zero
    bus: np.ndarray
    branch: np.ndarray
    shunt: np.ndarray
    impedance_load: np.ndarray
    constant_load: np.ndarray
    dependent_load: np.ndarray
    sgen: np.ndarray
    unit: np.ndarray
    output: np.ndarray  # P, then Q, of each unit
    line: np.ndarray
    # From ``base_case``. While they are empty, every scenario has a flat start.
    base_w: float = 1.0
    base_node: np.ndarray = np.empty(0, BASE_NODE)
    base_link: np.ndarray = np.empty(0, BASE_LINK)
    base_held: np.ndarray = np.empty(0)  # as ``Work.held``

    @classmethod
    def of(cls, pu: PerUnit) -> "Network":
        """The tables of a case.

        Raises:
            Unsupported: A branch's impedance is so small that it would be lost in rounding.
        """
        case = pu.case
        total_load = case.total_load_mva / case.base_mva
        largest_admittance = (1 / np.hypot(pu.branch.r, pu.branch.x)).max(initial=total_load)
        if largest_admittance > STIFFEST * total_load:
            smallest = 1 / largest_admittance
            raise Unsupported(f"does not support an impedance as small as {smallest:.1e} pu; make it 0, a switch")
        # A unit that reads a distant voltage is one more link, so a sensed bus and the shared model need nothing else.
        ends = np.concatenate([[pu.branch.from_node, pu.branch.to_node], [pu.dg.node, pu.dg.sense_node]], axis=1)
        ordering = minimum_degree(pu.n_node, ends.T.tolist(), last=pu.reference_node)
        position = ordering.position
        branch = _branches(pu.branch, ordering)
        unit = _units(pu.dg, ordering)
        alone = branch[branch["is_alone"]]
        loads = _renumbered(pu.load, position, column=np.arange(len(case.load)))
        is_constant = np.array([load.is_constant_power for load in case.load], dtype=bool)
        link_counts = _indices([len(others) for others in ordering.later])
        return cls(
            base_mva=float(case.base_mva),
            f_hz=float(case.f_hz),
            total_load=float(total_load),
            largest_admittance=float(largest_admittance),
            laterals=_count_laterals(ordering, branch, unit),
            node=_records(start=pu.v_start[np.argsort(position)], links=link_counts),
            link=_indices(list(chain.from_iterable(ordering.later))),
            fill=_indices(ordering.updated_slots()),
            summed=np.setdiff1d(np.arange(pu.n_node, len(ordering.slots)), [alone["from_to"], alone["to_from"]]),
            bus=position[pu.bus_node],
            branch=branch,
            shunt=_renumbered(pu.shunt, position),
            impedance_load=_renumbered(pu.impedance_load, position),
            constant_load=_records(node=loads["node"][is_constant], column=loads["column"][is_constant]),
            dependent_load=loads[~is_constant],
            sgen=position[pu.sgen.node],
            unit=unit,
            output=_outputs(pu.dg),
            line=_lines(pu, position),
        )


def _branches(branch: Branches, ordering: Ordering) -> np.ndarray:
    from_node = ordering.position[branch.from_node]
    to_node = ordering.position[branch.to_node]
    from_to = _slots(ordering, from_node, to_node)
    to_from = _slots(ordering, to_node, from_node)
    pair = np.minimum(from_to, to_from)
    table = _records(
        from_node=from_node,
        to_node=to_node,
        from_to=from_to,
        to_from=to_from,
        r=branch.r,
        x=branch.x,
        turn=1 / branch.tap,
        has_tap=branch.tap != 1,
        is_alone=np.bincount(np.concatenate([from_to, to_from]))[pair] == 1,  # no branch is parallel to it
    )
    return table[np.argsort(pair, kind="stable")]  # in the order of the links


def _count_laterals(ordering: Ordering, branch: np.ndarray, unit: np.ndarray) -> int:
    """The nodes before the first whose links are anything but a single branch with no tap."""
    sensed = set(unit["slot"].tolist())
    rows = branch[["from_to", "to_from", "is_alone", "has_tap"]].tolist()
    for k, (from_to, to_from, is_alone, has_tap) in enumerate(rows):
        others = ordering.later[k]
        is_its_link = len(others) == 1 and ordering.slots[k, others[0]] in (from_to, to_from)
        if not is_its_link or not is_alone or has_tap or from_to in sensed or to_from in sensed:
            return k
    return len(branch)


def _units(dg: Units, ordering: Ordering) -> np.ndarray:
    node = ordering.position[dg.node]
    sense_node = ordering.position[dg.sense_node]
    return _records(
        node=node,
        sense_node=sense_node,
        slot=_slots(ordering, node, sense_node),
        virtual_impedance=dg.rv + 1j * dg.xv,
    )


def _outputs(dg: Units) -> np.ndarray:
    return _records(
        axis=np.tile([1, 1j], len(dg.node)),  # its direction in P + jQ
        by_a=_p_then_q(*dg.weights[:, 0]),
        by_b=_p_then_q(*dg.weights[:, 1]),
        low=_p_then_q(dg.p_min, dg.q_min),
        high=_p_then_q(dg.p_max, dg.q_max),
    )


def _p_then_q(p: np.ndarray, q: np.ndarray) -> np.ndarray:
    return np.column_stack([p, q]).ravel()


def _lines(pu: PerUnit, position: np.ndarray) -> np.ndarray:
    """Each of the case's lines as a pi section. One that is no branch has both ends on one node."""
    case = pu.case
    node = dict(zip(case.vn_kv, pu.bus_node, strict=True))
    live_ends = [line.to_bus if line.open_end == "from" else line.from_bus for line in case.line]
    from_node = _indices([node[bus] for bus in live_ends])
    to_node = from_node.copy()
    r = np.ones(len(case.line))
    x = np.ones(len(case.line))
    is_line = pu.branch.line >= 0
    rows = pu.branch.line[is_line]
    from_node[rows] = pu.branch.from_node[is_line]
    to_node[rows] = pu.branch.to_node[is_line]
    r[rows] = pu.branch.r[is_line]
    x[rows] = pu.branch.x[is_line]
    vn_kv = np.array([case.vn_kv[bus] for bus in live_ends], dtype=float)
    siemens = [complex(line.g_us * 1e-6, math.tau * case.f_hz * line.c_nf * 1e-9) for line in case.line]
    at_each_end = np.array(siemens, dtype=complex) / 2 * vn_kv**2 / case.base_mva
    is_closed_switch = [line.is_switch and not line.open_end for line in case.line]
    return _records(
        from_node=position[from_node],
        to_node=position[to_node],
        r=r,
        x=x,
        g=np.real(at_each_end),
        b=np.imag(at_each_end),
        base_ka=np.where(is_closed_switch, np.nan, case.base_mva / (math.sqrt(3) * vn_kv)),
    )


def _slots(ordering: Ordering, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    return _indices([ordering.slots[place] for place in zip(rows.tolist(), columns.tolist(), strict=True)])


def _renumbered(table: Any, position: np.ndarray, **more: np.ndarray) -> np.ndarray:
    columns = {field.name: getattr(table, field.name) for field in fields(table)}
    columns["node"] = position[table.node]
    return _records(**columns, **more)


def _indices(values: list[int]) -> np.ndarray:
    return np.array(values, dtype=np.int64)


def _records(**columns: np.ndarray) -> np.ndarray:
    kind = np.dtype([(name, column.dtype) for name, column in columns.items()], align=True)
    table = np.empty(len(next(iter(columns.values()))), kind)
    for name, column in columns.items():
        table[name] = column
    return table
