"""The voltage behind a unit's virtual impedance, which its droop law reads.

The tool never sees a virtual impedance, since it has no losses and is no part of the network. With the terminal voltage
U as the angle's origin, the unit's current is (P - jQ) / U, and the law reads |U + (rv + j xv)(P - jQ) / U|. In three
phases a terminal is balanced, so all of P and Q is in the positive sequence and the same formula holds.
"""

from dataclasses import dataclass

import numpy as np

from ...cases.model import Case


@dataclass(frozen=True)
class LawVoltage:
    """The voltage in each unit's law, linearised: at_no_output + per_read ΔU + per_mw P + per_mvar Q."""

    at_no_output: np.ndarray
    per_read: np.ndarray
    per_mw: np.ndarray
    per_mvar: np.ndarray


class VirtualImpedances:
    """The virtual impedances of all units. Most are zero, and then the law reads U itself."""

    def __init__(self, case: Case) -> None:
        self.pu_per_mva = np.array([complex(unit.rv_ohm, unit.xv_ohm) / case.vn_kv[unit.bus] ** 2 for unit in case.dg])

    def law_voltage(self, read_vm_pu: np.ndarray, outputs: np.ndarray) -> LawVoltage:
        """Linearise round these voltages U and these outputs, which are all P's in MW and then all Q's in Mvar."""
        p_mw, q_mvar = outputs.reshape(2, -1)
        drop_per_mw = self.pu_per_mva / read_vm_pu
        drop = drop_per_mw * (p_mw - 1j * q_mvar)
        behind = read_vm_pu + drop
        along = behind.conj() / abs(behind)  # the magnitude changes by the real part of this times a change of phasor
        per_mw = (along * drop_per_mw).real
        per_mvar = (along * drop_per_mw * -1j).real
        return LawVoltage(
            at_no_output=abs(behind) - per_mw * p_mw - per_mvar * q_mvar,
            per_read=(along * (1 - drop / read_vm_pu)).real,
            per_mw=per_mw,
            per_mvar=per_mvar,
        )

    def largest_drop_pu(self, outputs: np.ndarray) -> float:
        """The largest voltage that these outputs drop across a virtual impedance, at 1 pu."""
        p_mw, q_mvar = outputs.reshape(2, -1)
        return float(abs(self.pu_per_mva * (p_mw - 1j * q_mvar)).max())
