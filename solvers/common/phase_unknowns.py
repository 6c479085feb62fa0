"""Which voltages of a three-phase network are unknowns, and how all the others follow from them.

There is one unknown for each conductor, and closed switches make several slots one conductor. At a node where a unit
stands or reads, the unknown of phase a is replaced by the positive-sequence voltage V1, so that the unit has one
voltage and one power balance, as in a balanced case. What the unit forbids is then left out:

    a wye unit's terminal        V1 alone: it has no negative and no zero sequence
    a delta unit's terminal      V1 and Vb: it has no negative sequence
    a bus that is only read      V1, Vb and Vc

The equations are combined by the same weights, which drops the currents that the unit takes to keep it so.
"""

import numpy as np
from scipy.sparse import csr_array

from ...cases.per_phase import BALANCED, PerPhase, sparse_rows

_, TURN_B, TURN_C = BALANCED


class PhaseUnknowns:
    """The unknown voltages of one network.

    Attributes:
        spread: From the unknowns to the voltage of every slot.
        slots: The slot that each unknown stands for. That of a V1 is phase a of its node.
    """

    def __init__(self, net: PerPhase) -> None:
        self._conductor = net.conductor.reshape(-1, 3)
        is_present = np.zeros(self._conductor.shape, dtype=bool)
        is_present.flat[net.terminal_slot] = True
        is_present[net.dg.node] = True

        # Each conductor's voltage, as weights on the unknowns. The later rules override the earlier.
        weights: dict[int, dict[int, complex]] = {slot: {slot: 1} for slot in self._conductor[is_present].tolist()}
        for a, b, c in self._conductor[net.dg.sense_node].tolist():
            weights[a] = {a: 3, b: -TURN_B.conjugate(), c: -TURN_C.conjugate()}
        for a, b, c in self._conductor[net.dg.node].tolist():
            weights[a] = {a: 1 - TURN_B, b: 1}  # V1 + V0, where V0 = Vb − TURN_B·V1
            weights[c] = {a: TURN_C - TURN_B, b: 1}
        for a, b, c in self._conductor[net.dg.node[~net.dg.is_three_wire]].tolist():
            weights[a] = {a: 1}
            weights[b] = {a: TURN_B}
            weights[c] = {a: TURN_C}

        rows = [weights.get(conductor, {}) for conductor in net.conductor.tolist()]
        by_slot = sparse_rows(rows, width=len(rows))
        self.slots: np.ndarray = np.unique(by_slot.indices)
        self.spread = csr_array(by_slot[:, self.slots], dtype=complex)
        self._has_v1 = np.concatenate([net.dg.node, net.dg.sense_node])

    def of_node(self, node: np.ndarray | int) -> np.ndarray:
        """The unknown of a node's phase a, which is its V1 where a unit stands or reads."""
        return np.searchsorted(self.slots, self._conductor[node, 0])

    def from_voltages(self, v: np.ndarray) -> np.ndarray:
        """The unknowns for the voltages ``v``, nodes by phases."""
        unknowns = v.ravel()[self.slots]
        unknowns[self.of_node(self._has_v1)] = v[self._has_v1] @ BALANCED.conj() / 3
        return unknowns
