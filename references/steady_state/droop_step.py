"""One step of the outer loop: the droop laws and their limits, solved exactly on a linearised network.

Without limits this is a set of linear equations. Each limit adds an unknown, its excess: by how much the law asks for
more than the limit allows. Either the excess is zero, or the output is at the limit. That is a linear complementarity
problem, and Lemke's method solves it.
"""

from dataclasses import dataclass

import numpy as np

from ...cases.model import Case, Dg
from .backend import Flow
from .lemke import lemke_path
from .virtual_impedance import LawVoltage

CREDIBLE_STEP = 1.0  # in pu; a linear network says nothing about what lies further off


@dataclass(frozen=True)
class Step:
    """Where the linearised problem has its solution."""

    change: np.ndarray  # of the frequency, the slacks' magnitudes, and their angles but the first
    outputs: np.ndarray  # of the units: all P's in MW, then all Q's in Mvar
    shortfall: float  # by how many MVA every limit had to be widened; 0 for a true solution


@dataclass(frozen=True)
class _Law:
    """What a droop law asks beyond the output, in MVA: constant + per_hz Δf + per_volt ΔV + per_output · output."""

    per_hz: float
    per_volt: float
    per_output: float
    constant: float


def droop_step(
    case: Case, slack_of_unit: np.ndarray, w: float, flow: Flow, slopes: np.ndarray, law_voltage: LawVoltage
) -> Step:
    """Solve the droop laws and limits together with the linearised network.

    The limits start wide open and close in, so of several solutions this finds the one that the solution without
    limits leads to. If they cannot close fully, the step goes to where they came nearest.

    Args:
        case: The case, for its units.
        slack_of_unit: The number of each unit's slack bus.
        w: The present frequency, in pu.
        flow: The present solution of the network.
        slopes: The derivatives of ``flow.measured`` by the variables of ``Step.change``.
        law_voltage: The voltage in each unit's law.

    Raises:
        numpy.linalg.LinAlgError: The laws leave the operating point undetermined.
    """
    n_network = slopes.shape[1]
    laws = _laws(case, w * case.f_hz, law_voltage.at_no_output)
    balance_rows = _balance_rows(slopes[:n_network], slack_of_unit)
    law_rows = _law_rows(laws, slopes[n_network:], law_voltage, case.f_hz)
    mismatch = np.concatenate([flow.measured[:n_network], [law.constant for law in laws]])

    # Each limit is written as: outward · outputs <= bound.
    bounds, outward = _limits(case)
    excess_columns = np.pad(outward.T, ((n_network, 0), (0, 0)))
    solutions = np.linalg.solve(np.vstack([balance_rows, law_rows]), np.column_stack([-mismatch, excess_columns]))
    unlimited = solutions[:, 0]
    per_excess = solutions[:, 1:]
    margin = bounds - outward @ unlimited[n_network:]
    margin_per_excess = -outward @ per_excess[n_network:]

    best = None
    for vertex in lemke_path(margin, margin_per_excess):
        change, outputs = np.split(unlimited + per_excess @ vertex.z, [n_network])
        if best is not None and abs(change).max() > CREDIBLE_STEP:
            break
        if best is None or vertex.artificial < best.shortfall:
            best = Step(change, outputs, shortfall=vertex.artificial)
    assert best is not None
    return best


def _balance_rows(power_slopes: np.ndarray, slack_of_unit: np.ndarray) -> np.ndarray:
    """The network takes from each slack what its units deliver: P for every slack, then Q."""
    n_slack = len(power_slopes) // 2
    is_at_slack = np.arange(n_slack)[:, None] == slack_of_unit
    return np.hstack([power_slopes, -np.kron(np.eye(2), is_at_slack)])


def _law_rows(laws: list[_Law], read_slopes: np.ndarray, law_voltage: LawVoltage, nominal_hz: float) -> np.ndarray:
    """Each output is what its law asks."""
    per_volt = np.array([law.per_volt for law in laws])
    voltage_by_network = law_voltage.per_read[:, None] * read_slopes
    voltage_by_output = np.hstack([np.diag(law_voltage.per_mw), np.diag(law_voltage.per_mvar)])
    by_network = per_volt[:, None] * np.tile(voltage_by_network, (2, 1))
    by_network[:, 0] += np.array([law.per_hz for law in laws]) * nominal_hz
    by_output = np.diag([law.per_output for law in laws])
    by_output += per_volt[:, None] * np.tile(voltage_by_output, (2, 1))
    return np.hstack([by_network, by_output])


def _limits(case: Case) -> tuple[np.ndarray, np.ndarray]:
    """The finite limits, as bounds and as rows that pick each one's output, with a minus sign for a lower limit."""
    upper = [unit.max_p_mw for unit in case.dg] + [unit.max_q_mvar for unit in case.dg]
    lower = [unit.min_p_mw for unit in case.dg] + [unit.min_q_mvar for unit in case.dg]
    bounds = np.concatenate([upper, np.negative(lower)])
    outward = np.vstack([np.eye(len(upper)), -np.eye(len(lower))])
    is_finite = np.isfinite(bounds)
    return bounds[is_finite], outward[is_finite]


def _laws(case: Case, f_hz: float, vm_pu: np.ndarray) -> list[_Law]:
    """The law of each unit's P, then of each unit's Q."""
    p_laws = []
    q_laws = []
    for unit, vm in zip(case.dg, vm_pu, strict=True):
        p_law, q_law = _unit_laws(case, unit, f_hz, vm)
        p_laws.append(p_law)
        q_laws.append(q_law)
    return p_laws + q_laws


# The share of the frequency term and of the voltage term in a unit's P, and in its Q.
_P_SHARES = {"inductive": (1.0, 0.0), "resistive": (0.0, 1.0), "complex": (0.5, 0.5)}
_Q_SHARES = {"inductive": (0.0, 1.0), "resistive": (-1.0, 0.0), "complex": (-0.5, 0.5)}


def _unit_laws(case: Case, unit: Dg, f_hz: float, vm_pu: float) -> tuple[_Law, _Law]:
    mw_per_hz = _stiffness_mva(case, unit.mp_pu) / case.f_hz
    mvar_per_pu = _stiffness_mva(case, unit.nq_pu)
    frequency_term = mw_per_hz * ((unit.f0_hz or case.f_hz) - f_hz)
    voltage_term = mvar_per_pu * (unit.v0_pu - vm_pu)

    def law(shares: tuple[float, float], gain: float, set_point: float) -> _Law:
        of_frequency, of_voltage = shares
        per_hz = -of_frequency * mw_per_hz
        per_volt = -of_voltage * mvar_per_pu
        asked = of_frequency * frequency_term + of_voltage * voltage_term
        if gain == 0:  # the law asks for no output, only for its frequency or voltage
            return _Law(per_hz, per_volt, per_output=0.0, constant=asked)
        return _Law(per_hz, per_volt, per_output=-1.0, constant=asked + set_point)

    return law(_P_SHARES[unit.law], unit.mp_pu, unit.p0_mw), law(_Q_SHARES[unit.law], unit.nq_pu, unit.q0_mvar)


def _stiffness_mva(case: Case, gain_pu: float) -> float:
    """The MVA that a law asks for 1 pu of deviation. At a gain of zero any value serves, since the deviation is 0."""
    if gain_pu == 0:
        return case.total_load_mva
    return case.base_mva / gain_pu
