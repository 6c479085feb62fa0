"""The expected objectives of a dump load: section 3.2 of Kreishan and Zobaa (2023)."""

import math
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from ....solvers.batch import BatchResult
from ....solvers.optimisers.problem import Problem
from ..limits import violation
from ..runner import Scores
from ..settings import Efficiency, NonNegative
from .model import DumpLoadModel, DumpSettings, Solved, voltage_error
from .scenarios import Scenarios, Uncertainty

OBJECTIVES = ("TMC (USD)", "MVE (pu)", "|Δf| (pu)", "TEL (kWh)")
ROWS_IN_A_PIECE = 1800  # enough load flows to outweigh the cost of sending them to a worker


class StochasticSettings(Uncertainty, DumpSettings):
    """The prices of Table 1, with the settings of the scenarios and of the design."""

    fuel_usd_per_mwh: NonNegative
    fuel_efficiency: Efficiency
    maintenance_usd_per_mwh: NonNegative
    emission_usd_per_tonne: NonNegative
    emission_tonne_per_mwh: NonNegative
    reactive_cost_share: NonNegative
    frequency_usd_per_hz: NonNegative


class Terms(NamedTuple):
    """What one hour of each load flow adds to the ``OBJECTIVES``."""

    cost_usd: np.ndarray  # (46)
    voltage_error_pu: np.ndarray  # (53)
    step_f_pu: np.ndarray  # (54)
    loss_kwh: np.ndarray  # (55)


@dataclass(frozen=True)
class ExpectationTask:
    """The design problem over weighted scenarios and the hours of a night."""

    model: DumpLoadModel
    settings: StochasticSettings
    weights: np.ndarray  # of the scenarios

    @classmethod
    def over(cls, scenarios: Scenarios, settings: StochasticSettings) -> "ExpectationTask":
        model = DumpLoadModel(scenarios.case, settings, scenarios.states())
        return cls(model, settings, scenarios.weights)

    @property
    def problem(self) -> partial[Problem]:
        return self.model.problem(len(OBJECTIVES))

    @property
    def piece(self) -> int:
        return math.ceil(ROWS_IN_A_PIECE / self.model.states.size)

    def score(self, x: np.ndarray) -> Scores:
        solved = self.model.solve_candidates(x)
        return Scores(self.objectives(solved), violation(self.model.limits, solved.steady, len(x)), solved.seconds)

    def objectives(self, solved: Solved) -> np.ndarray:
        """Equation (45): cost and loss are summed over the hours, and the two errors are those of the worst hour."""
        terms = self.terms(solved)
        cost = self.hourly(terms.cost_usd).sum(axis=1)
        error = self.hourly(terms.voltage_error_pu).max(axis=1)
        step = self.hourly(terms.step_f_pu).max(axis=1)
        loss = self.hourly(terms.loss_kwh).sum(axis=1)
        return np.column_stack([cost, error, step, loss])

    def measures(self, solved: Solved) -> dict[str, float]:
        """What one design is compared by."""
        return dict(zip(OBJECTIVES, self.objectives(solved)[0].tolist(), strict=True))

    def hour_and_scenario(self, state: int) -> tuple[int, int]:
        """Both are counted from 1."""
        hour, scenario = divmod(state, len(self.weights))
        return hour + 1, scenario + 1

    def state_name(self, state: int) -> str:
        hour, scenario = self.hour_and_scenario(state)
        return f"hour {hour}, scenario {scenario}"

    def terms(self, solved: Solved) -> Terms:
        flows = solved.steady
        return Terms(self._cost(flows), voltage_error(flows), solved.step_f, 1000 * flows.loss_mw)

    def hourly(self, values: np.ndarray) -> np.ndarray:
        """Equation (12): the expected value, by candidate and hour."""
        by_scenario = values.reshape(-1, len(self.settings.hourly_shape), len(self.weights))
        return (by_scenario * self.weights).sum(axis=2)

    def _cost(self, flows: BatchResult) -> np.ndarray:
        prices = self.settings
        fuel = prices.fuel_usd_per_mwh / prices.fuel_efficiency
        emissions = prices.emission_tonne_per_mwh * prices.emission_usd_per_tonne
        usd_per_mwh = fuel + prices.maintenance_usd_per_mwh + emissions  # (47) to (49)
        reactive = prices.reactive_cost_share * usd_per_mwh * flows.q_mvar.sum(axis=1)  # (51), in which P cancels
        frequency = prices.frequency_usd_per_hz * abs(flows.f_hz - self.model.case.f_hz)  # (52)
        return usd_per_mwh * flows.p_mw.sum(axis=1) + reactive + frequency
