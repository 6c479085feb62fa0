"""Which scenarios' gains leave the load flow ill posed: the control rules of ``cases.rules``, on arrays."""

from dataclasses import dataclass

import numpy as np

from ...cases.per_unit import Units


@dataclass(frozen=True)
class Control:
    """What the rules need to know of each unit, whatever its gains."""

    sets_frequency: np.ndarray
    sets_voltage: np.ndarray
    is_inductive: np.ndarray
    reads: np.ndarray  # units × the voltages that they read

    @classmethod
    def of(cls, dg: Units) -> "Control":
        has_room = np.array([dg.p_min < dg.p_max, dg.q_min < dg.q_max])
        sets_frequency, sets_voltage = ((dg.weights != 0) & has_room[:, None]).any(axis=0)
        reads = dg.sense_node[:, None] == np.unique(dg.sense_node)
        has_virtual_impedance = (dg.rv != 0) | (dg.xv != 0)
        reads[has_virtual_impedance] = False  # no other unit reads the voltage behind it
        return cls(sets_frequency, sets_voltage, dg.law == "inductive", reads.astype(float))

    def is_ill_posed(self, mp: np.ndarray, nq: np.ndarray) -> np.ndarray:
        """For each scenario: nothing sets the frequency or the voltage, or zero gains leave shares undetermined."""
        is_frequency_set = np.isfinite(mp) @ self.sets_frequency
        is_voltage_set = np.isfinite(nq) @ self.sets_voltage
        is_ill_posed = ~(is_frequency_set & is_voltage_set)
        if mp.all() and nq.all():
            return is_ill_posed
        has_zero_under_other_law = ((mp == 0) | (nq == 0)) @ ~self.is_inductive
        two_hold_the_frequency = (mp == 0).sum(axis=1) > 1
        two_hold_one_voltage = ((nq == 0) @ self.reads > 1).any(axis=1)
        return is_ill_posed | has_zero_under_other_law | two_hold_the_frequency | two_hold_one_voltage
