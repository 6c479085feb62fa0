"""The problem of Nguyen and Lis (2023): the units' gains, reference voltages and sites."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Annotated, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from ....cases.model import Case
from ....solvers.batch import BatchResult, solve_batch
from ....solvers.optimisers.problem import Problem
from ..bounds import Variable
from ..limits import Limit, limits_of, violation
from ..runner import Scores
from ..search_settings import SearchSettings
from ..settings import Positive

GAINS = ("mp", "nq")  # in the order of a candidate's columns


class SitingSettings(SearchSettings):
    """The ranges of the units' settings, and the load levels as shares of the case's load."""

    min_v0_pu: Positive
    max_v0_pu: Positive
    min_mp_pu: Positive
    max_mp_pu: Positive
    min_nq_pu: Positive
    max_nq_pu: Positive
    load_levels: Annotated[list[Positive], Field(min_length=1, max_length=48)]
    f1_tolerance: Annotated[float, Field(ge=0, le=1)]  # a loss within this share of the least counts as equal to it

    @model_validator(mode="after")
    def _levels_differ(self) -> Self:
        if len({percent(level) for level in self.load_levels}) < len(self.load_levels):
            raise ValueError("load_levels holds the same level twice")
        return self


def percent(level: float) -> str:
    """A load level as it stands in labels and file names."""
    return f"{100 * level:g}"


def voltage_deviation(vm_pu: np.ndarray) -> float:
    """One load level's part of F3, equation (4)."""
    return float(abs(1 - vm_pu).sum())


def unit_variables(design: Case, settings: SitingSettings, moves_voltages: bool, level: str) -> list[Variable]:
    """The continuous variables of the design at one load level, each with its range."""
    variables = []
    for unit in design.dg:
        place = f"of dg {unit.id} at {level}"
        mp = Variable("mp", unit.mp_pu, settings.min_mp_pu, settings.max_mp_pu, is_logarithmic=True, place=place)
        nq = Variable("nq", unit.nq_pu, settings.min_nq_pu, settings.max_nq_pu, is_logarithmic=True, place=place)
        variables += [mp, nq]
        if moves_voltages:
            variables.append(Variable("V0", unit.v0_pu, settings.min_v0_pu, settings.max_v0_pu, place=place))
    return variables


class UnitSettings(NamedTuple):
    """What candidates stand for. Each array is candidates × units."""

    mp_pu: np.ndarray
    nq_pu: np.ndarray
    v0_pu: np.ndarray
    position: np.ndarray  # in case.bus


@dataclass(frozen=True)
class PlacementTask:
    """One load level. A candidate holds all units' log mp, then log nq, then v0 and bus position if those are free."""

    case: Case
    settings: SitingSettings
    moves_voltages: bool
    moves_sites: bool
    piece: int = 100

    @cached_property
    def limits(self) -> tuple[Limit, ...]:
        return limits_of(self.case, self.settings, units_are_held=True)

    @property
    def problem(self) -> partial[Problem]:
        settings = self.settings
        units = len(self.case.dg)
        ranges = [
            np.log10([settings.min_mp_pu, settings.max_mp_pu]),
            np.log10([settings.min_nq_pu, settings.max_nq_pu]),
        ]
        integers = ()
        if self.moves_voltages:
            ranges.append(np.array([settings.min_v0_pu, settings.max_v0_pu]))
        if self.moves_sites:
            first_site = len(ranges) * units
            integers = tuple(range(first_site, first_site + units))
            ranges.append(np.array([0, len(self.case.bus) - 1]))
        lower, upper = np.repeat(ranges, units, axis=0).T
        return partial(Problem, lower, upper, integers=integers)

    def score(self, x: np.ndarray) -> Scores:
        """The loss in kW: one term of F1, equation (2)."""
        chosen = self._unit_settings(x)
        start = time.perf_counter()
        flows = self._solve(chosen)
        seconds = time.perf_counter() - start
        broken = violation(self.limits, flows, len(x))
        if self.moves_sites:
            shares_a_bus = np.diff(np.sort(chosen.position), axis=1) == 0
            broken += shares_a_bus.sum(axis=1)
        return Scores(1000 * flows.loss_mw[:, None], broken, seconds)

    def solve(self, x: np.ndarray) -> BatchResult:
        """The load flow of one candidate."""
        return self._solve(self._unit_settings(x[None]))

    def case_of(self, x: np.ndarray) -> Case:
        """One candidate as an ordinary case."""
        chosen = self._unit_settings(x[None])
        units = [
            replace(
                unit,
                mp_pu=float(chosen.mp_pu[0, k]),
                nq_pu=float(chosen.nq_pu[0, k]),
                v0_pu=float(chosen.v0_pu[0, k]),
                bus=self.case.bus[chosen.position[0, k]].id,
            )
            for k, unit in enumerate(self.case.dg)
        ]
        return replace(self.case, dg=tuple(units))

    def columns_of(self, gains: Sequence[str]) -> np.ndarray:
        """The columns of a candidate that hold these of the ``GAINS``."""
        kinds = np.repeat(GAINS, len(self.case.dg))
        return np.flatnonzero(np.isin(kinds, gains))

    def with_gains_up_to(self, x: np.ndarray, gains: Sequence[str]) -> "PlacementTask":
        """The task with the range of each of these ``GAINS`` ending at its largest value in one candidate."""
        chosen = self._unit_settings(x[None])
        ceilings = {f"max_{gain}_pu": float(getattr(chosen, f"{gain}_pu").max()) for gain in gains}
        return replace(self, settings=self.settings.model_copy(update=ceilings))

    def _unit_settings(self, x: np.ndarray) -> UnitSettings:
        settings = self.settings
        units = self.case.dg
        blocks = np.hsplit(x, x.shape[1] // len(units))
        mp_pu = np.clip(10 ** blocks[0], settings.min_mp_pu, settings.max_mp_pu)
        nq_pu = np.clip(10 ** blocks[1], settings.min_nq_pu, settings.max_nq_pu)
        v0_pu = np.broadcast_to([unit.v0_pu for unit in units], mp_pu.shape)
        position = np.broadcast_to(self._own_positions, mp_pu.shape)
        if self.moves_voltages:
            v0_pu = blocks[2]
        if self.moves_sites:
            position = blocks[-1].astype(int)
        return UnitSettings(mp_pu, nq_pu, v0_pu, position)

    @cached_property
    def _own_positions(self) -> list[int]:
        buses = list(self.case.vn_kv)
        return [buses.index(unit.bus) for unit in self.case.dg]

    def _solve(self, chosen: UnitSettings) -> BatchResult:
        if not self.moves_sites:
            return solve_batch(self.case, mp_pu=chosen.mp_pu, nq_pu=chosen.nq_pu, v0_pu=chosen.v0_pu, currents=True)
        rows = np.arange(len(chosen.position))[:, None]
        used = np.arange(len(self.case.dg)) * len(self.case.bus) + chosen.position  # the copies that run

        def for_all_copies(values: np.ndarray | list[float], idle: float) -> np.ndarray:
            table = np.full((len(rows), len(self._units_everywhere.dg)), idle)
            table[rows, used] = values
            return table

        flows = solve_batch(
            self._units_everywhere,
            mp_pu=for_all_copies(chosen.mp_pu, math.inf),
            nq_pu=for_all_copies(chosen.nq_pu, math.inf),
            v0_pu=for_all_copies(chosen.v0_pu, 1.0),
            p0_mw=for_all_copies([unit.p0_mw for unit in self.case.dg], 0.0),
            q0_mvar=for_all_copies([unit.q0_mvar for unit in self.case.dg], 0.0),
            currents=True,
        )
        return replace(flows, p_mw=flows.p_mw[rows, used], q_mvar=flows.q_mvar[rows, used])

    @cached_property
    def _units_everywhere(self) -> Case:
        """A copy of each unit at every bus, so that one batch holds any sites. The unused copies are switched off.

        A limit that excludes 0 would keep such a copy running, so it is widened here and met as a constraint.
        """
        case = self.case.with_rows(
            "dg",
            min_p_mw=lambda unit: min(unit.min_p_mw, 0),
            max_p_mw=lambda unit: max(unit.max_p_mw, 0),
            min_q_mvar=lambda unit: min(unit.min_q_mvar, 0),
            max_q_mvar=lambda unit: max(unit.max_q_mvar, 0),
        )
        copies = []
        for unit in case.dg:
            copies += [replace(unit, id=f"{unit.id} at {bus.id}", bus=bus.id) for bus in case.bus]
        return replace(case, dg=tuple(copies))


@dataclass(frozen=True)
class AllLevelsTask:
    """F1 of equation (2), with the same settings at every load level."""

    levels: tuple[PlacementTask, ...]
    piece: int = 100

    @property
    def problem(self) -> partial[Problem]:
        return self.levels[0].problem

    def score(self, x: np.ndarray) -> Scores:
        scores = [level.score(x) for level in self.levels]
        return Scores(
            objectives=np.sum([level.objectives for level in scores], axis=0),
            violation=np.sum([level.violation for level in scores], axis=0),
            load_flow_seconds=sum(level.load_flow_seconds for level in scores),
        )
