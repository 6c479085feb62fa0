"""A firm equation for the zero sequence of each part of a three-phase network that nothing earths.

The currents from such a part to earth add up to zero. That sets its zero sequence, but through admittances so small
that rounding swamps them. So their sum, scaled up to the size of the load, is drawn once more at the part's first
slot. At the solution it is nothing, so the solution is unchanged. A part with no admittance to earth draws the sum of
its first bus's voltages instead, which puts that bus's zero sequence at 0.
"""

from typing import Any

import numpy as np
from scipy import sparse

from ...cases.per_phase import PerPhase, block_diagonal, sparse_rows

NO_ADMITTANCE = 1e-12  # a part whose admittance to earth is below this share of the load has none


class Anchors:
    """The added currents of one network. ``spread`` leads from its unknowns to the voltage of every slot."""

    def __init__(self, net: PerPhase, spread: sparse.csr_array) -> None:
        self.net = net
        self.spread: Any = spread
        table = net.unearthed
        count = len(set(table.part))
        width = self.spread.shape[1]
        self._none = sparse.csr_array((width, width), dtype=complex)
        if not count:
            return
        summing = sparse.csr_array((table.rise.conj(), (table.part, table.slot)), shape=(count, 3 * net.n_node))
        self._legs_summed = summing @ net.across.T  # a leg between two phases drops out here, exactly
        charging = np.zeros((net.n_node, 3, 3), dtype=complex)
        for end in (net.from_node, net.to_node):
            np.add.at(charging, end, 0.5j * net.b)
        self._charging = summing @ block_diagonal(charging)

        size = abs(self._to_earth(1.0, net.leg_admittance(1.0))).sum(axis=1)
        has_admittance = size > NO_ADMITTANCE * net.scale
        self._gain = sparse.diags_array(np.where(has_admittance, net.scale / np.where(has_admittance, size, 1), 0))
        first_slots = []
        first_bus_sums = []
        for part in range(count):
            slots = table.slot[table.part == part]
            first_slots.append({slots[0]: 1})
            weight = 0 if has_admittance[part] else net.scale
            first_bus_sums.append(dict.fromkeys(slots[slots // 3 == slots[0] // 3], weight))
        self._drawn_at = (sparse_rows(first_slots, width=3 * net.n_node) @ spread).conj().T
        self._first_bus_sum = sparse_rows(first_bus_sums, width=3 * net.n_node)

    def _to_earth(self, w: float, leg_admittance: np.ndarray) -> Any:
        """From the slot voltages to each part's total current to earth."""
        return w * self._charging + self._legs_summed @ sparse.diags_array(leg_admittance) @ self.net.across

    def matrix(self, w: float) -> Any:
        """From the unknowns to the added currents."""
        if not len(self.net.unearthed.part):
            return self._none
        drawn = self._gain @ self._to_earth(w, self.net.leg_admittance(w)) + self._first_bus_sum
        return self._drawn_at @ drawn @ self.spread

    def slope(self, w: float) -> Any:
        """The derivative of ``matrix`` by frequency."""
        if not len(self.net.unearthed.part):
            return self._none
        return self._drawn_at @ self._gain @ self._to_earth(1.0, self.net.leg_admittance_slope(w)) @ self.spread
