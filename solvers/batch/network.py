"""What every scenario of a case shares, as tables of records for the kernel. Nodes are in elimination order."""

import math
from dataclasses import fields
from typing import Any, NamedTuple

import numpy as np

from ...cases.errors import Unsupported
from ...cases.per_unit import Branches, PerUnit, Units
from .ordering import Ordering, minimum_degree

STIFFEST = 1e14  # an admittance this many times the load drowns its neighbours in rounding


class Network(NamedTuple):
    base_mva: float
    f_hz: float
    scale: float  # the total load in pu
    stiffest: float  # the largest series admittance in pu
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
    output: np.ndarray  # P, then Q, of each unit
    line: np.ndarray

    @classmethod
    def of(cls, pu: PerUnit) -> "Network":
        # A unit that reads a distant voltage is one more link, so the shared model needs nothing else.
        ends = np.concatenate([[pu.branch.from_node, pu.branch.to_node], [pu.dg.node, pu.dg.sense_node]], axis=1)
        ordering = minimum_degree(pu.n_node, ends.T.tolist(), last=pu.reference_node)
        at, later, case = ordering.position, ordering.later, pu.case
        branch, scale = _branches(pu.branch, ordering), case.total_load_mva / case.base_mva
        stiffest = (1 / np.hypot(pu.branch.r, pu.branch.x)).max(initial=scale)
        if stiffest > STIFFEST * scale:
            raise Unsupported(f"does not support an impedance as small as {1 / stiffest:.1e} pu; make it 0, a switch")
        alone = branch[branch["is_alone"]]
        loads = _renumbered(pu.load, at, column=np.arange(len(case.load)))
        is_constant = np.array([load.is_constant_power for load in case.load], dtype=bool)
        return cls(
            base_mva=float(case.base_mva),
            f_hz=float(case.f_hz),
            scale=float(scale),
            stiffest=float(stiffest),
            node=_records(start=pu.v_start[np.argsort(at)], links=_indices([len(others) for others in later])),
            link=_indices([j for others in later for j in others]),
            fill=_indices([ordering.slots[i, j] for others in later for j in others for i in others]),
            summed=np.setdiff1d(np.arange(pu.n_node, len(ordering.slots)), [alone["from_to"], alone["to_from"]]),
            bus=at[pu.bus_node],
            branch=branch,
            shunt=_renumbered(pu.shunt, at),
            impedance_load=_renumbered(pu.impedance_load, at),
            constant_load=_records(node=loads["node"][is_constant], column=loads["column"][is_constant]),
            dependent_load=loads[~is_constant],
            sgen=at[pu.sgen.node],
            output=_outputs(pu.dg, ordering),
            line=_lines(pu, at),
        )


def _branches(branch: Branches, ordering: Ordering) -> np.ndarray:
    f, t = ordering.position[branch.from_node], ordering.position[branch.to_node]
    from_to, to_from = _slots(ordering, f, t), _slots(ordering, t, f)
    pair = np.minimum(from_to, to_from)
    table = _records(
        from_node=f,
        to_node=t,
        from_to=from_to,
        to_from=to_from,
        r=branch.r,
        x=branch.x,
        turn=1 / branch.tap,
        has_tap=branch.tap != 1,
        is_alone=np.bincount(np.concatenate([from_to, to_from]))[pair] == 1,
    )
    return table[np.argsort(pair, kind="stable")]  # so that the kernel goes through memory in order


def _outputs(dg: Units, ordering: Ordering) -> np.ndarray:
    node, sense_node = ordering.position[dg.node].repeat(2), ordering.position[dg.sense_node].repeat(2)
    return _records(
        node=node,
        sense_node=sense_node,
        slot=_slots(ordering, node, sense_node),
        axis=np.tile([1, 1j], len(dg.node)),
        by_a=dg.weights[:, 0].T.ravel(),
        by_b=dg.weights[:, 1].T.ravel(),
        low=np.column_stack([dg.p_min, dg.q_min]).ravel(),
        high=np.column_stack([dg.p_max, dg.q_max]).ravel(),
    )


def _lines(pu: PerUnit, at: np.ndarray) -> np.ndarray:
    """Each of the case's lines as a pi section. One that is no branch has both ends on one node."""
    case = pu.case
    node = dict(zip(case.vn_kv, pu.bus_node, strict=True))
    live_end = [line.to_bus if line.open_end == "from" else line.from_bus for line in case.line]
    vn_kv = np.array([case.vn_kv[bus] for bus in live_end], dtype=float)
    ends = np.tile(_indices([node[bus] for bus in live_end]), (2, 1))
    r, x = np.ones((2, len(case.line)))
    is_line = pu.branch.line >= 0
    row = pu.branch.line[is_line]
    ends[:, row] = pu.branch.from_node[is_line], pu.branch.to_node[is_line]
    r[row], x[row] = pu.branch.r[is_line], pu.branch.x[is_line]
    siemens = np.array([complex(x.g_us * 1e-6, math.tau * case.f_hz * x.c_nf * 1e-9) for x in case.line], complex)
    half = siemens / 2 * vn_kv**2 / case.base_mva
    is_fused = [line.is_switch and not line.open_end for line in case.line]
    base_ka = np.where(is_fused, np.nan, case.base_mva / (math.sqrt(3) * vn_kv))
    return _records(
        from_node=at[ends[0]], to_node=at[ends[1]], r=r, x=x, g=np.real(half), b=np.imag(half), base_ka=base_ka
    )


def _slots(ordering: Ordering, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    return _indices([ordering.slots[place] for place in zip(rows.tolist(), columns.tolist(), strict=True)])


def _renumbered(table: Any, at: np.ndarray, **more: np.ndarray) -> np.ndarray:
    columns = {field.name: getattr(table, field.name) for field in fields(table)}
    return _records(**columns | {"node": at[table.node]}, **more)


def _indices(values: list[int]) -> np.ndarray:
    return np.array(values, dtype=np.int64)


def _records(**columns: np.ndarray) -> np.ndarray:
    kind = np.dtype([(name, column.dtype) for name, column in columns.items()], align=True)
    table = np.empty(len(next(iter(columns.values()))), kind)
    for name, column in columns.items():
        table[name] = column
    return table
