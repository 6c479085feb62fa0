"""Chooses one load level's design from the runs' results: stable if that is asked, then by loss, then by voltage."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..stability import nearest_stable, stability_of
from .model import PlacementTask, voltage_deviation

# The gains that are lowered to reach stability, in the order in which they are tried. mp comes first: scaling every
# unit's mp alike keeps their shares of the load, and so nearly keeps the loss.
LOWERED_GAINS = (("mp",), ("mp", "nq"))


class Candidate(NamedTuple):
    """Settings that hold every limit at one load level."""

    x: np.ndarray
    loss_kw: float
    deviation_pu: float  # this level's part of F3


class Stabilised(NamedTuple):
    """Settings that are stable, and the gains that were lowered to make them so."""

    x: np.ndarray
    lowered: tuple[str, ...]


def feasible_candidates(task: PlacementTask, settings: Sequence[np.ndarray]) -> list[Candidate]:
    """Those of the ``settings`` that hold every limit, the least loss first."""
    candidates = []
    for x in settings:
        scores = task.score(x[None])
        if scores.violation[0] == 0:
            deviation_pu = voltage_deviation(task.solve(x).vm_pu[0])
            candidates.append(Candidate(x, float(scores.objectives[0, 0]), deviation_pu))
    return sorted(candidates, key=lambda candidate: candidate.loss_kw)


def best_voltage(candidates: Sequence[Candidate], f1_tolerance: float) -> Candidate:
    """Of the candidates whose loss is within the share ``f1_tolerance`` of the least, that with the least F3."""
    most_loss_kw = (1 + f1_tolerance) * min(candidate.loss_kw for candidate in candidates)
    nearly_equal = [candidate for candidate in candidates if candidate.loss_kw <= most_loss_kw]
    return min(nearly_equal, key=lambda candidate: candidate.deviation_pu)


def stabilised(task: PlacementTask, x: np.ndarray) -> Stabilised | None:
    """The settings as they are, if they are stable, or with gains lowered until they are. None if that fails."""
    if _is_stable(task, x):
        return Stabilised(x, ())
    for gains in LOWERED_GAINS:
        lowered = _lowered_until_stable(task, x, gains)
        if lowered is not None:
            return Stabilised(lowered, gains)
    return None


def _lowered_until_stable(task: PlacementTask, x: np.ndarray, gains: Sequence[str]) -> np.ndarray | None:
    """The gains are scaled by one factor, and each stops at the floor of its range."""
    columns = task.columns_of(gains)
    lower, _ = task.problem.args
    floors = lower[columns]

    def scaled(factor: float) -> np.ndarray:
        result = x.copy()
        result[columns] = np.maximum(x[columns] + math.log10(factor), floors)
        return result

    all_on_the_floor = 10 ** (floors - x[columns]).min()
    factor = nearest_stable(lambda factor: _is_stable(task, scaled(factor)), 1.0, all_on_the_floor)
    if factor is None:
        return None
    return scaled(factor)


def _is_stable(task: PlacementTask, x: np.ndarray) -> bool:
    return stability_of(task.case_of(x), task.settings).meets(task.settings)
