"""How far a unit's output moves when its own set point is slightly wrong. Small gains make it move far."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...cases.model import Case, Dg
from ...solvers.batch import BatchResult, solve_batch
from ..document import Table
from .limits import ROUNDING, UNIT_LIMITS, limits_of
from .search_settings import SearchSettings

VOLTAGE = "V0"
FREQUENCY = "f0"


class Outputs(NamedTuple):
    """One output of a unit, in kW or kvar, as its set point is too low, right and too high. NaN is no solution."""

    low: float
    exact: float
    high: float

    @property
    def swing(self) -> float:
        """From the least to the most."""
        return float(np.nanmax(self) - np.nanmin(self))


class Trial(NamedTuple):
    """An error in one set point of one unit, while all the others are right."""

    point: str  # the name of the operating point
    unit: Dg
    set_point: str  # VOLTAGE or FREQUENCY
    error_pu: float
    p_kw: Outputs
    q_kvar: Outputs
    outcome: str  # the limits that are reached or broken


def set_point_trials(point: str, case: Case, settings: SearchSettings) -> list[Trial]:
    """Solves a design with each unit's V0, and then its f0, too low and too high.

    Args:
        point: The name of this operating point in the report.
        case: The design. A unit that reaches a limit is held on it.
        settings: They give the size of the errors, and the limits.

    Returns:
        Two trials for each unit, or none if the design itself has no solution.
    """
    v0_pu = np.array([unit.v0_pu for unit in case.dg])
    f0_hz = np.array([unit.f0_hz or case.f_hz for unit in case.dg])
    limits = limits_of(case, settings, units_are_held=True)
    trials = []
    for k, unit in enumerate(case.dg):
        signs = np.zeros((len(Outputs._fields), len(case.dg)))
        signs[:, k] = Outputs(low=-1, exact=0, high=1)
        wrong_v0 = solve_batch(case, v0_pu=v0_pu + signs * settings.v0_error_pu, currents=True)
        wrong_f0 = solve_batch(case, f0_hz=f0_hz + signs * settings.f0_error_pu * case.f_hz, currents=True)
        if not wrong_v0.converged[1]:
            return []
        for set_point, error_pu, flows in (
            (VOLTAGE, settings.v0_error_pu, wrong_v0),
            (FREQUENCY, settings.f0_error_pu, wrong_f0),
        ):
            outcomes = _limits_reached(unit, k, flows)
            for limit in limits:
                if (limit.is_broken(flows) & flows.converged).any():
                    outcomes.append(f"breaks the limit of {limit.name}")
            if not flows.converged.all():
                outcomes.append("no solution")
            p_kw = Outputs(*(1000 * flows.p_mw[:, k]).tolist())
            q_kvar = Outputs(*(1000 * flows.q_mvar[:, k]).tolist())
            trials.append(Trial(point, unit, set_point, error_pu, p_kw, q_kvar, "; ".join(outcomes)))
    return trials


def _limits_reached(unit: Dg, column: int, flows: BatchResult) -> list[str]:
    reached = []
    for kind in UNIT_LIMITS:
        outputs = getattr(flows, kind.quantity)[:, column]
        if (abs(outputs - getattr(unit, kind.column)) <= ROUNDING).any():
            reached.append(f"held on the {kind.name}")
    return reached


def largest_swings(trials: Sequence[Trial]) -> dict[str, float]:
    """The most that any of the errors moves a unit's P, and its Q."""
    return {
        "P swing (kW)": max((trial.p_kw.swing for trial in trials), default=math.nan),
        "Q swing (kvar)": max((trial.q_kvar.swing for trial in trials), default=math.nan),
    }


def sensitivity_sentence(trials: Sequence[Trial]) -> str:
    """For a headline: the trial that moves a unit's Q most."""
    trial = max(trials, key=lambda trial: trial.q_kvar.swing)
    return (
        f"An error of ±{trial.error_pu:g} pu in its {trial.set_point} swings the unit at bus {trial.unit.bus} "
        f"from {np.nanmin(trial.q_kvar):,.1f} to {np.nanmax(trial.q_kvar):,.1f} kvar."
    )


def sensitivity_table(designs: Mapping[str, Sequence[Trial]]) -> Table:
    """Every trial of each design."""
    rows = []
    for design, trials in designs.items():
        for trial in trials:
            error = f"{trial.set_point} ±{trial.error_pu:g} pu"
            unit = trial.unit
            rows.append((design, trial.point, unit.id, unit.bus, error, *trial.p_kw, *trial.q_kvar, trial.outcome))
    columns = ["Design", "Point", "Unit", "Bus", "Error"]
    columns += ["P, low (kW)", "P (kW)", "P, high (kW)", "Q, low (kvar)", "Q (kvar)", "Q, high (kvar)", "Limits"]
    note = "The unit's own output, with that one set point too low, right and too high."
    return Table("sensitivity", "Each set-point error", columns, rows, note, in_terminal=False)
