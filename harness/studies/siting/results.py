"""What the siting study finds: a design for each algorithm, made of one for each load level."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ....cases.features import features
from ....cases.model import Id
from ....solvers.optimisers.problem import Outcome
from ...comparison.measures import node_voltages, stability_index
from ..appraisal import Appraisal
from ..confirm import Confirmation, DesignPoint
from .model import percent, voltage_deviation


class Terms(NamedTuple):
    """F1, F2 and F3, equations (2) to (4), or one level's part of them."""

    loss_kw: float
    loss_kvar: float
    deviation_pu: float


@dataclass(frozen=True)
class Level:
    """The design at one load level."""

    load: float  # as a share of the case's
    design: DesignPoint
    least_loss_kw: float  # of any candidate, before the voltage was looked at

    @property
    def file(self) -> str:
        return f"design-{percent(self.load)}.toml"

    @property
    def terms(self) -> Terms:
        point = self.design.point
        assert point.loss_mw is not None
        assert point.loss_mvar is not None
        return Terms(1000 * point.loss_mw, 1000 * point.loss_mvar, voltage_deviation(point.vm_pu))

    @cached_property
    def voltage_stability_index(self) -> np.ndarray:
        """Equation (5) for each branch. It is empty unless the feeder is radial and of one voltage."""
        case = self.design.case
        point = self.design.point
        if {"meshed", "transformers"} & set(features(case)):
            return np.empty(0)
        pu = case.per_unit()
        w = (point.f_hz or math.nan) / case.f_hz
        v = node_voltages(pu, point.voltage, w, point.p_mw + 1j * point.q_mvar)
        return stability_index(pu, v, w)

    @property
    def lowest(self) -> tuple[float, float]:
        """The lowest voltage and the lowest voltage stability index, which is NaN if there is none."""
        return self.design.point.vm_pu.min(), min(self.voltage_stability_index, default=math.nan)


@dataclass(frozen=True)
class Entry:
    """One algorithm's design, from the lowest load level. ``problem`` says why there is none to report."""

    algorithm: str
    searches: Mapping[str, Sequence[Outcome]]
    levels: Sequence[Level] = ()
    confirmations: Sequence[Confirmation] = ()
    problem: str = ""
    appraisal: Appraisal | None = None
    narrowings: Sequence[str] = ()  # what require_stable did

    @property
    def label(self) -> str:
        return self.algorithm.upper()

    @property
    def totals(self) -> Terms:
        return Terms(*np.sum([level.terms for level in self.levels], axis=0).tolist())

    @property
    def least_loss_kw(self) -> float:
        """The F1 that it would have had with no regard to the voltage."""
        return sum(level.least_loss_kw for level in self.levels)

    @property
    def sites(self) -> list[Id]:
        return [unit.bus for unit in self.levels[0].design.case.dg]


def best_run(runs: Sequence[Outcome]) -> Outcome:
    """The feasible run with the least loss, or else the least infeasible."""
    return min(runs, key=lambda run: (run.violation, run.f[0]))


def best_entry(entries: Sequence[Entry], f1_tolerance: float) -> Entry | None:
    """Of the confirmed designs whose F1 is within the share ``f1_tolerance`` of the least found, the least in F3."""
    confirmed = [entry for entry in entries if not entry.problem]
    if not confirmed:
        return None
    least = min(confirmed, key=lambda entry: entry.least_loss_kw)
    most_loss_kw = (1 + f1_tolerance) * least.least_loss_kw
    nearly_equal = [least]
    nearly_equal += [entry for entry in confirmed if entry.totals.loss_kw <= most_loss_kw]
    return min(nearly_equal, key=lambda entry: entry.totals.deviation_pu)
