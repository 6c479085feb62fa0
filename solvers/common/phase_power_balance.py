"""The power balance of a three-phase network, in the form that the balanced one has.

There is one unknown voltage for each phase of each node, except at a unit's terminal. That is balanced,
so it has one unknown, and one equation for the total power of its three phases.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from ...cases.per_phase import BALANCED, PerPhase
from ...cases.point import OperatingPoint
from .power_balance import Slopes


class ThreePhase:
    def __init__(self, net: PerPhase) -> None:
        self.net = net
        slots = np.arange(3 * net.n_node).reshape(-1, 3)
        present = np.isin(slots, net.terminal_slot)
        present[net.dg.node] = True
        owner, turn = slots.copy(), np.ones(slots.shape, dtype=complex)
        owner[net.dg.node], turn[net.dg.node] = slots[net.dg.node, :1], BALANCED
        unknown_slots, unknown = np.unique(owner[present], return_inverse=True)
        # spread: the unknowns to every slot's voltage; ends: to each branch conductor's from and to end
        self.spread = sparse.csr_array(
            (turn[present], (slots[present], unknown)), shape=(slots.size, len(unknown_slots))
        )
        self.ends = [self.spread[slots[end].ravel()] for end in (net.from_node, net.to_node)]
        self.legs = net.across @ self.spread
        self.v_start = BALANCED[unknown_slots % 3]
        self.reference = int(np.searchsorted(unknown_slots, 3 * net.reference_node))
        terminals = np.searchsorted(unknown_slots, 3 * net.dg.node)
        self.dg = replace(net.dg, node=terminals, sense_node=terminals)

    def point(self, v: np.ndarray, w: float, s: np.ndarray, residuals: Sequence[float]) -> OperatingPoint:
        return self.net.operating_point((self.spread @ v).reshape(-1, 3), w, s, residuals)

    def needed(self, v: np.ndarray, w: float) -> np.ndarray:
        drop = self.ends[0] - self.ends[1]
        series = drop.conj().T @ (_blocks(self.net.series_admittance(w)) @ (drop @ v))
        ground = self.spread.conj().T @ self.net.ground_current((self.spread @ v).reshape(-1, 3), w).ravel()
        return v * np.conj(series + ground) / 3

    def slopes(self, v: np.ndarray, w: float) -> Slopes:
        net, drop, legs = self.net, self.ends[0] - self.ends[1], self.legs
        y = net.series_admittance(w)
        charging = [end.conj().T @ _blocks(0.5j * net.b) @ end for end in self.ends]

        # A leg's current changes by a·du + b·conj(du) when its voltage changes by du.
        u, a = legs @ v, net.leg_admittance(w)
        b, leg_by_w = np.zeros_like(a), np.zeros_like(a)
        loaded = u[net.load.node]
        by_v, by_w = np.conj(net.load.slopes(abs(loaded), w))
        a[net.load.node] = by_v / (2 * abs(loaded))
        b[net.load.node] = (by_v * abs(loaded) / 2 - net.load.power(abs(loaded), w).conj()) / loaded.conj() ** 2
        leg_by_w[net.load.node] = by_w / loaded.conj()
        for device in (net.shunt, net.impedance_load):
            leg_by_w[device.node] = device.slope(w) * u[device.node]

        linear = (
            drop.conj().T @ _blocks(y) @ drop + w * (charging[0] + charging[1]) + legs.conj().T @ (legs * a[:, None])
        )
        direct, mirrored = sparse.coo_array(linear), sparse.coo_array(legs.conj().T @ (legs.conj() * b[:, None]))
        first = v[direct.row] * np.conj(direct.data * v[direct.col]) / 3
        second = v[mirrored.row] * mirrored.data.conj() * v[mirrored.col] / 3
        own, nodes = self.needed(v, w), np.arange(len(v))
        column = np.concatenate([direct.col, mirrored.col, nodes])
        current_by_w = drop.conj().T @ (_blocks(-1j * y @ net.x @ y) @ (drop @ v)) + legs.conj().T @ leg_by_w
        return Slopes(
            row=np.concatenate([direct.row, mirrored.row, nodes]),
            column=column,
            by_angle=1j * np.concatenate([-first, second, own]),
            by_magnitude=np.concatenate([first, second, own]) / abs(v)[column],
            by_frequency=v * np.conj(current_by_w + (charging[0] + charging[1]) @ v) / 3,
        )


def _blocks(blocks: np.ndarray) -> sparse.bsr_array:
    count = len(blocks)
    return sparse.bsr_array((blocks, np.arange(count), np.arange(count + 1)), shape=(3 * count, 3 * count))
