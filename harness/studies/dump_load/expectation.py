"""The expected objectives of a dump load: section 3.2 of Kreishan and Zobaa (2023)."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ....solvers.batch import BatchResult
from ....solvers.optimisers.problem import Problem
from ..limits import violation
from ..runner import Scores
from ..settings import Efficiency, NonNegative
from .model import Dumping, DumpSettings, Solved, voltage_error
from .scenarios import Scenarios, Uncertainty

OBJECTIVES = ("TMC (USD)", "MVE (pu)", "|Δf| (pu)", "TEL (kWh)")
ROWS_IN_A_PIECE = 1800  # enough load flows to outweigh the cost of sending them to a worker


class StochasticSettings(Uncertainty, DumpSettings):
    fuel_usd_per_mwh: NonNegative
    fuel_efficiency: Efficiency
    maintenance_usd_per_mwh: NonNegative
    emission_usd_per_tonne: NonNegative
    emission_tonne_per_mwh: NonNegative
    reactive_cost_share: NonNegative
    frequency_usd_per_hz: NonNegative


@dataclass(frozen=True)
class ExpectationTask:
    model: Dumping
    settings: StochasticSettings
    weights: np.ndarray  # of the scenarios

    @classmethod
    def over(cls, scenarios: Scenarios, settings: StochasticSettings) -> "ExpectationTask":
        return cls(Dumping(scenarios.case, settings, scenarios.states()), settings, scenarios.weights)

    @property
    def problem(self) -> partial[Problem]:
        return self.model.problem(len(OBJECTIVES))

    @property
    def piece(self) -> int:
        return -(-ROWS_IN_A_PIECE // self.model.states.size)

    def score(self, x: np.ndarray) -> Scores:
        solved = self.model.solve_candidates(x)
        return Scores(self.objectives(solved), violation(self.model.limits, solved.steady, len(x)), solved.seconds)

    def objectives(self, solved: Solved) -> np.ndarray:
        """Equation (45): cost and loss are summed over the hours, and the two errors are those of the worst hour."""
        cost, error, step, loss = map(self.hourly, self.in_each_state(solved))
        return np.column_stack([cost.sum(axis=1), error.max(axis=1), step.max(axis=1), loss.sum(axis=1)])

    def in_each_state(self, solved: Solved) -> tuple[np.ndarray, ...]:
        """Equations (46), (53), (54) and (55), for one hour."""
        return self._cost(solved.steady), voltage_error(solved.steady), solved.step_f, 1000 * solved.steady.loss_mw

    def hourly(self, values: np.ndarray) -> np.ndarray:
        """Equation (12): the expected value, by candidate and hour."""
        return (values.reshape(-1, len(self.settings.hourly_shape), len(self.weights)) * self.weights).sum(axis=2)

    def _cost(self, flows: BatchResult) -> np.ndarray:
        s = self.settings
        emissions = s.emission_tonne_per_mwh * s.emission_usd_per_tonne
        usd_per_mwh = s.fuel_usd_per_mwh / s.fuel_efficiency + s.maintenance_usd_per_mwh + emissions  # (47) to (49)
        reactive = s.reactive_cost_share * usd_per_mwh * flows.q_mvar.sum(axis=1)  # (51), in which P cancels
        frequency = s.frequency_usd_per_hz * abs(flows.f_hz - self.model.case.f_hz)  # (52)
        return usd_per_mwh * flows.p_mw.sum(axis=1) + reactive + frequency
