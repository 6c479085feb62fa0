"""The problem of Nguyen and Lis (2023): the units' gains, reference voltages and sites."""

import math
import time
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Annotated, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from ....cases.model import Case
from ....cases.point import OperatingPoint
from ....solvers.batch import BatchResult, solve_batch
from ....solvers.optimisers.problem import Problem
from ..confirm import point_of
from ..limits import Band, Limit, limits_of, violation
from ..runner import Scores
from ..settings import Positive


class SitingSettings(Band):
    min_v0_pu: Positive
    max_v0_pu: Positive
    min_mp_pu: Positive
    max_mp_pu: Positive
    min_nq_pu: Positive
    max_nq_pu: Positive
    load_levels: Annotated[list[Positive], Field(min_length=1, max_length=48)]

    @model_validator(mode="after")
    def _levels_differ(self) -> Self:
        if len({percent(level) for level in self.load_levels}) < len(self.load_levels):
            raise ValueError("load_levels holds the same level twice")
        return self


def percent(level: float) -> str:
    return f"{100 * level:g}"


class Choice(NamedTuple):
    """Each array is candidates × units."""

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
        s, units = self.settings, len(self.case.dg)
        ranges = np.log10([(s.min_mp_pu, s.max_mp_pu), (s.min_nq_pu, s.max_nq_pu)]).tolist()
        ranges += [(s.min_v0_pu, s.max_v0_pu)] * self.moves_voltages + [(0, len(self.case.bus) - 1)] * self.moves_sites
        lower, upper = np.repeat(ranges, units, axis=0).T
        return partial(Problem, lower, upper, integers=tuple(range(len(lower) - units * self.moves_sites, len(lower))))

    def score(self, x: np.ndarray) -> Scores:
        """The loss in kW: one term of F1, equation (2)."""
        choice, start = self._choice(x), time.perf_counter()
        flows = self._solve(choice)
        seconds = time.perf_counter() - start
        broken = violation(self.limits, flows, len(x))
        if self.moves_sites:
            broken += (np.diff(np.sort(choice.position), axis=1) == 0).sum(axis=1)
        return Scores(1000 * flows.loss_mw[:, None], broken, seconds)

    def solve(self, x: np.ndarray) -> BatchResult:
        return self._solve(self._choice(x[None]))

    def design(self, x: np.ndarray) -> tuple[Case, OperatingPoint]:
        """One candidate as an ordinary case, with the operating point that the search saw."""
        columns = (column[0].tolist() for column in self._choice(x[None]))
        units = (
            replace(unit, mp_pu=mp, nq_pu=nq, v0_pu=v0, bus=self.case.bus[position].id)
            for unit, mp, nq, v0, position in zip(self.case.dg, *columns, strict=True)
        )
        case = replace(self.case, dg=tuple(units))
        return case, point_of(case, self.solve(x))

    def _choice(self, x: np.ndarray) -> Choice:
        s, (mp, nq, *rest) = self.settings, np.hsplit(x, x.shape[1] // len(self.case.dg))
        v0, position = self._own
        return Choice(
            np.clip(10**mp, s.min_mp_pu, s.max_mp_pu),
            np.clip(10**nq, s.min_nq_pu, s.max_nq_pu),
            rest[0] if self.moves_voltages else np.broadcast_to(v0, mp.shape),
            rest[-1].astype(int) if self.moves_sites else np.broadcast_to(position, mp.shape),
        )

    @cached_property
    def _own(self) -> tuple[np.ndarray, np.ndarray]:
        buses = list(self.case.vn_kv)
        return np.array([g.v0_pu for g in self.case.dg]), np.array([buses.index(g.bus) for g in self.case.dg])

    def _solve(self, choice: Choice) -> BatchResult:
        if not self.moves_sites:
            return solve_batch(self.case, mp_pu=choice.mp_pu, nq_pu=choice.nq_pu, v0_pu=choice.v0_pu, currents=True)
        rows = np.arange(len(choice.position))[:, None]
        used = rows, np.arange(len(self.case.dg)) * len(self.case.bus) + choice.position

        def wired(values: np.ndarray | list[float], idle: float) -> np.ndarray:
            table = np.full((len(rows), len(self._everywhere.dg)), idle)
            table[used] = values
            return table

        flows = solve_batch(
            self._everywhere,
            mp_pu=wired(choice.mp_pu, math.inf),
            nq_pu=wired(choice.nq_pu, math.inf),
            v0_pu=wired(choice.v0_pu, 1.0),
            p0_mw=wired([unit.p0_mw for unit in self.case.dg], 0.0),
            q0_mvar=wired([unit.q0_mvar for unit in self.case.dg], 0.0),
            currents=True,
        )
        return replace(flows, p_mw=flows.p_mw[used], q_mvar=flows.q_mvar[used])

    @cached_property
    def _everywhere(self) -> Case:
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
        copies = (replace(unit, id=f"{unit.id} at {bus.id}", bus=bus.id) for unit in case.dg for bus in case.bus)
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
        losses, violations, seconds = zip(*(level.score(x) for level in self.levels), strict=True)
        return Scores(np.sum(losses, axis=0), np.sum(violations, axis=0), sum(seconds))
