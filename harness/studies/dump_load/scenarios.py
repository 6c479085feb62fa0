"""Scenarios of wind and load: section 2.2 of Kreishan and Zobaa (2023), whose equation numbers these are."""

import math
from dataclasses import dataclass
from typing import Annotated, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from ....cases.errors import InputError
from ....cases.model import Case
from ..settings import NonNegative, Positive, Settings
from .model import States

WIND_STATES = 30  # each 1 m/s wide
LOAD_LEVELS = 15  # each half a standard deviation wide


class Uncertainty(Settings):
    """How wind and load vary, and how many scenarios are drawn and kept."""

    scenarios: Annotated[int, Field(ge=1, le=100_000)]
    kept_scenarios: Annotated[int, Field(ge=1, le=1000)]
    hourly_shape: Annotated[list[Positive], Field(min_length=1, max_length=168)]
    load_level: Positive
    load_deviation: Annotated[float, Field(ge=0, le=0.28)]  # beyond which the lowest level is negative
    wind_mean_m_s: Annotated[float, Field(gt=0, lt=WIND_STATES)]
    wind_deviation_m_s: Positive
    cut_in_m_s: NonNegative
    rated_m_s: Positive
    cut_out_m_s: Positive

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not self.cut_in_m_s < self.rated_m_s <= self.cut_out_m_s:
            raise ValueError("the wind speeds must rise from cut_in_m_s through rated_m_s to cut_out_m_s")
        if self.kept_scenarios > self.scenarios:
            raise ValueError(f"kept_scenarios = {self.kept_scenarios} is more than scenarios = {self.scenarios}")
        if not 0.01 <= self.wind_deviation_m_s / self.wind_mean_m_s <= 2:
            raise ValueError("wind_deviation_m_s must lie between 0.01 and 2 times wind_mean_m_s")
        return self


class Wheel(NamedTuple):
    """A roulette wheel: each slot's value, as a share of the mean load or the rated power, and its probability."""

    value: np.ndarray
    probability: np.ndarray

    def spin(self, shape: tuple[int, int], random: np.random.Generator) -> np.ndarray:
        """Draws an array of slots."""
        return random.choice(len(self.value), shape, p=self.probability).astype(np.uint8)


def wind_wheel(settings: Uncertainty) -> Wheel:
    """A turbine's output in each state of a Weibull wind."""
    shape = (settings.wind_deviation_m_s / settings.wind_mean_m_s) ** -1.086  # (4)
    scale = settings.wind_mean_m_s / math.gamma(1 + 1 / shape)  # (5)
    edges = np.arange(WIND_STATES + 1.0)
    with np.errstate(over="ignore"):
        probability = -np.diff(np.exp(-((edges / scale) ** shape)))  # (3), (6)
    mid_speeds = edges[:-1] + 0.5
    return Wheel(turbine_output(mid_speeds, settings), probability / probability.sum())  # (8)


def turbine_output(speed: np.ndarray, settings: Uncertainty) -> np.ndarray:
    """Equation (7), as a share of the rated power."""
    ramp = (speed - settings.cut_in_m_s) / (settings.rated_m_s - settings.cut_in_m_s)
    return np.where(speed < settings.cut_out_m_s, np.clip(ramp, 0, 1), 0)


def load_wheel(settings: Uncertainty) -> Wheel:
    """The levels of a load that follows a normal distribution."""
    edges = (np.arange(LOAD_LEVELS + 1) - LOAD_LEVELS / 2) / 2  # in standard deviations
    probability = np.diff([math.erf(z / math.sqrt(2)) for z in edges])
    mid_levels = edges[:-1] + 0.25
    return Wheel(1 + settings.load_deviation * mid_levels, probability / probability.sum())


@dataclass(frozen=True)
class Scenarios:
    """The slots drawn, a row to a scenario: for each load's P, each load's Q, and each wind site. This is (9)."""

    case: Case
    uncertainty: Uncertainty
    load_slot: np.ndarray
    wind_slot: np.ndarray

    @classmethod
    def drawn(cls, case: Case, settings: Uncertainty, random: np.random.Generator) -> "Scenarios":
        """Draws ``settings.scenarios`` scenarios for a case.

        Raises:
            InputError: If the case has an ``impedance_load``.
        """
        if case.impedance_load:
            raise InputError(f"{case.name}: scenarios cannot vary an impedance_load; give it as a load with alpha = 2")
        load_slot = load_wheel(settings).spin((settings.scenarios, 2 * len(case.load)), random)
        wind_slot = wind_wheel(settings).spin((settings.scenarios, len(case.sgen)), random)
        return cls(case, settings, load_slot, wind_slot)

    def __len__(self) -> int:
        return len(self.load_slot)

    def __getitem__(self, rows: slice | np.ndarray) -> "Scenarios":
        return Scenarios(self.case, self.uncertainty, self.load_slot[rows], self.wind_slot[rows])

    @property
    def log_probability(self) -> np.ndarray:
        """Of each scenario. The probability itself underflows for a few hundred loads."""
        loads = load_wheel(self.uncertainty).probability
        wind = wind_wheel(self.uncertainty).probability
        return np.log(loads[self.load_slot]).sum(axis=1) + np.log(wind[self.wind_slot]).sum(axis=1)

    @property
    def weights(self) -> np.ndarray:
        """The probabilities, normalised over these scenarios: equation (11)."""
        relative = np.exp(self.log_probability - self.log_probability.max())
        return relative / relative.sum()

    @property
    def wind(self) -> np.ndarray:
        """Each site's output as a share of its rated power: scenarios × sites."""
        return wind_wheel(self.uncertainty).value[self.wind_slot]

    def reduced(self) -> "Scenarios":
        """The most probable of the distinct scenarios, most probable first."""
        _, distinct = np.unique(np.hstack([self.load_slot, self.wind_slot]), axis=0, return_index=True)
        order = np.argsort(-self.log_probability[distinct], kind="stable")
        return self[distinct[order[: self.uncertainty.kept_scenarios]]]

    def states(self) -> States:
        """Every scenario in the first hour, then every scenario in the second, and so on."""
        settings = self.uncertainty
        peak = States.of(self.case)
        p_level, q_level = np.hsplit(load_wheel(settings).value[self.load_slot], 2)
        hourly_shares = settings.load_level * np.array(settings.hourly_shape)
        hours = len(hourly_shares)
        return States(
            load_p_mw=np.vstack([share * (p_level * peak.load_p_mw) for share in hourly_shares]),
            load_q_mvar=np.vstack([share * (q_level * peak.load_q_mvar) for share in hourly_shares]),
            sgen_p_mw=np.tile(self.wind * peak.sgen_p_mw, (hours, 1)),
            sgen_q_mvar=np.tile(self.wind * peak.sgen_q_mvar, (hours, 1)),
        )
