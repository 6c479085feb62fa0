"""Dominance among rows of objectives, all of which are minimised."""

from collections.abc import Sequence

import numpy as np

TIE = 1e-3  # of an objective's span: a point this near its utopia attains it
REFERENCE_POINT = 1.1  # of the hypervolume; past the nadir, so that the ends of a front count too


def covers(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """[i, j] is true where a[i] is no worse than b[j] in every objective."""
    result = np.ones((len(a), len(b)), dtype=bool)
    for mine, theirs in zip(a.T, b.T, strict=True):
        result &= mine[:, None] <= theirs
    return result


def dominates(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """[i, j] is true where a[i] covers b[j] and is better in some objective."""
    return covers(a, b) & ~covers(b, a).T


def on_front(f: np.ndarray) -> np.ndarray:
    """Marks the rows that no other dominates. Of equal rows it marks the first."""
    covering = covers(f, f)
    is_better = covering & ~covering.T
    is_earlier_and_no_worse = np.triu(covering, 1)
    return np.logical_not((is_better | is_earlier_and_no_worse).any(axis=0))


def crowding_distance(f: np.ndarray) -> np.ndarray:
    """The room between each row's neighbours, infinite at the ends of the front."""
    room = np.zeros(len(f))
    for values in f.T:
        order = values.argsort(kind="stable")
        room[order[1:-1]] += (values[order[2:]] - values[order[:-2]]) / (np.ptp(values) or 1)
        room[order[[0, -1]]] = np.inf
    return room


def normalised(f: np.ndarray, front: np.ndarray) -> np.ndarray:
    """0 at the front's utopia and 1 at its nadir: equations (33), (34) and (36) of Kreishan and Zobaa (2022)."""
    utopia = front.min(axis=0)
    is_best_in_one = (front - utopia <= TIE * np.ptp(front, axis=0)).any(axis=1)
    nadir = front[is_best_in_one].max(axis=0)
    span = np.where(nadir > utopia, nadir - utopia, np.maximum(abs(utopia), 1e-12))
    return (f - utopia) / span


def balance(distance: np.ndarray) -> np.ndarray:
    """Their target function (35), (37), (38): small where the distances from the utopia are small and alike."""
    return distance.sum(axis=1) + abs(distance - distance.mean(axis=1, keepdims=True)).sum(axis=1)


def hypervolumes(fronts: Sequence[np.ndarray]) -> np.ndarray:
    """The share of one common box that each front dominates. The box is that of the best of all the fronts."""
    from pymoo.indicators.hv import HV
    from pymoo.util.nds.non_dominated_sorting import find_non_dominated

    pooled = np.vstack(fronts)
    if not len(pooled):
        return np.zeros(len(fronts))
    best = pooled[find_non_dominated(pooled)]
    low = best.min(axis=0)
    span = np.ptp(best, axis=0)
    span = np.where(span > 0, span, 1)
    volume = HV(ref_point=np.ones(len(low)))
    shares = np.zeros(len(fronts))
    for k, front in enumerate(fronts):
        if len(front):
            shares[k] = volume((front - low) / span / REFERENCE_POINT)
    return shares
