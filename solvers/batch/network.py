"""What every scenario of a case shares, as tables of records for the kernel. Nodes are in elimination order."""

import math
from dataclasses import fields
from typing import Any, NamedTuple

import numpy as np

from ...cases.per_unit import PerUnit
from .ordering import minimum_degree


class Network(NamedTuple):
    base_mva: float
    f_hz: float
    scale: float  # the total load in pu
    stiffest: float  # the largest series admittance in pu
    node: np.ndarray
    link: np.ndarray
    fill: np.ndarray
    bus: np.ndarray
    branch: np.ndarray
    shunt: np.ndarray
    impedance_load: np.ndarray
    constant_load: np.ndarray
    dependent_load: np.ndarray
    sgen: np.ndarray
    output: np.ndarray
    line: np.ndarray

    @classmethod
    def of(cls, pu: PerUnit) -> "Network":
        branch, dg, case = pu.branch, pu.dg, pu.case
        # A unit that reads a distant voltage is one more link, so the shared model needs nothing else.
        ends = np.concatenate([[branch.from_node, branch.to_node], [dg.node, dg.sense_node]], axis=1)
        ordering = minimum_degree(pu.n_node, ends.T.tolist(), last=pu.reference_node)
        at, later, slots = np.array(ordering.position), ordering.later, ordering.slots()

        def slot(rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
            return _indices([slots[place] for place in zip(at[rows].tolist(), at[columns].tolist(), strict=True)])

        admittance = 1 / np.hypot(branch.r, branch.x)
        scale = case.total_load_mva / case.base_mva
        constant = np.array([load.is_constant_power for load in case.load], dtype=bool)
        loads = _records(**_columns(pu.load) | {"node": at[pu.load.node], "column": np.arange(len(constant))})
        return cls(
            base_mva=float(case.base_mva),
            f_hz=float(case.f_hz),
            scale=float(scale),
            stiffest=float(admittance.max(initial=scale)),
            node=_records(start=pu.v_start[np.argsort(at)], links=_indices([len(others) for others in later])),
            link=_indices([j for others in later for j in others]),
            fill=_indices([slots[i, j] for others in later for j in others for i in others]),
            bus=at[pu.bus_node],
            branch=_records(
                from_node=at[branch.from_node],
                to_node=at[branch.to_node],
                from_to=slot(branch.from_node, branch.to_node),
                to_from=slot(branch.to_node, branch.from_node),
                r=branch.r,
                x=branch.x,
                turn=1 / branch.tap,
                has_tap=branch.tap != 1,
            ),
            shunt=_records(**_columns(pu.shunt) | {"node": at[pu.shunt.node]}),
            impedance_load=_records(**_columns(pu.impedance_load) | {"node": at[pu.impedance_load.node]}),
            constant_load=_records(node=loads["node"][constant], column=loads["column"][constant]),
            dependent_load=loads[~constant],
            sgen=at[pu.sgen.node],
            output=_records(
                node=at[dg.node].repeat(2),
                sense_node=at[dg.sense_node].repeat(2),
                slot=slot(dg.node, dg.sense_node).repeat(2),
                axis=np.tile([1, 1j], len(dg.node)),
                by_a=dg.weights[:, 0].T.ravel(),
                by_b=dg.weights[:, 1].T.ravel(),
                low=np.column_stack([dg.p_min, dg.q_min]).ravel(),
                high=np.column_stack([dg.p_max, dg.q_max]).ravel(),
            ),
            line=_lines(pu, at),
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


def _columns(table: Any) -> dict[str, np.ndarray]:
    return {field.name: getattr(table, field.name) for field in fields(table)}


def _indices(values: list[int]) -> np.ndarray:
    return np.array(values, dtype=np.int64)


def _records(**columns: np.ndarray) -> np.ndarray:
    kind = np.dtype([(name, column.dtype) for name, column in columns.items()], align=True)
    table = np.empty(len(next(iter(columns.values()))), kind)
    for name, column in columns.items():
        table[name] = column
    return table
