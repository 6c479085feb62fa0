"""Tries mistakes on a result's residuals: which equations does each mend, and by how many digits?"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ...cases.model import Case
from ...cases.topology import groups
from .columns import changed_rows
from .finding import Fit
from .fitting import least_residuals
from .mismatch import IMPOSSIBLE, Mismatch
from .mistake import Mistake

MENDED = 1e-2  # an equation is mended if this share of its residual is left, at most
HARMED = 10  # and harmed if its residual grows this many times
CLEAN = 8  # mended equations for each that is merely changed, as another error in the same place would leave it
OPEN = 1e-7  # a branch is as good as open if this share of its admittance is left
EXACT_DIGITS = 5  # a fit that mends an equation by so many is no approximation
SIGNIFICANT = 1e-3  # a place is searched if its residual is this share of the worst, at least
PROBES = 3  # of the worst buses, and as many again of the others, and of the units


@dataclass(frozen=True, eq=False)
class Trial:
    """A fit, and what it does to the residuals.

    Attributes:
        after: The residuals under it.
        mended: Which equations it mends.
        size: The largest residual that it mends.
        spare_digits: By how many decimal digits it mends them, less those that a fitted number can buy. One digit
            is a chance in ten, so this is the evidence for it.
        sharpness: The digits by which it mends a typical one of the equations that it was not fitted to.
        best_digits: The most by which it mends one of those.
        place_count: At how many places it mends an equation.
        is_clean: Whether it mends nearly every equation that it changes.
    """

    fit: Fit
    after: np.ndarray
    mended: np.ndarray
    size: float
    spare_digits: float
    sharpness: float
    best_digits: float
    place_count: int
    is_clean: bool


class Bench:
    """The residuals of a result under one case, ready for mistakes to be tried on them.

    A mistake is first tried at a few places, the probes, which takes the same time on a network of any size.
    """

    def __init__(self, mismatch: Mismatch, case: Case) -> None:
        self.mismatch = mismatch
        self.case = case
        self.residuals = mismatch.under(case)
        excess = np.maximum(abs(self.residuals) - mismatch.noise, 0)
        self.is_broken = excess > SIGNIFICANT * excess.max()
        worst_first = np.argsort(-excess, kind="stable")
        self.broken_places = list(dict.fromkeys(mismatch.place[worst_first[: self.is_broken.sum()]].tolist()))
        self.probes = self._probes(list(dict.fromkeys(mismatch.place[worst_first].tolist())))
        self._at_probes = np.isin(mismatch.place, self.probes)
        self._part = mismatch.part(case, self.probes)
        self._parts: dict[int, Case] = {}

    def _probes(self, worst_first: list[int]) -> list[int]:
        units = set(self.mismatch.place_of_unit.values())
        probes = []
        for places in ([x for x in worst_first if x not in units], [x for x in worst_first if x in units]):
            others = places[PROBES:]
            probes += places[:PROBES] + others[:: math.ceil(len(others) / PROBES) or 1]
        return probes

    def bears_on(self, mistake: Mistake) -> np.ndarray:
        """Which of the probes' broken equations a mistake bears on."""
        after = self._under(mistake, self._part, mistake.nudged)
        has_moved = abs(after - self.residuals) > np.maximum(self.mismatch.noise, 1e-6 * abs(self.residuals))
        return has_moved & self._at_probes & self.is_broken

    def breaks_nothing_new(self, case: Case) -> bool:
        """Whether all the equations that hold now would still hold under another case."""
        after = self.mismatch.under(case)
        quiet = np.maximum(self.mismatch.noise, MENDED * abs(self.residuals).max())
        return bool((abs(after) <= quiet)[~self.is_broken].all() and np.isfinite(after).all())

    def try_patterns(self, mistakes: Iterable[Mistake]) -> list[Trial]:
        """Those of some mistakes over many rows that mend what they touch."""
        trials = []
        for mistake in mistakes:
            for fitted in self._fits_at_probes(mistake) if mistake.start else [()]:
                start = self.case if mistake.needs_whole_case else self._part
                after = self._under(mistake, start, fitted)
                if self._mended(np.where(self._at_probes, after, self.residuals)) is None:
                    continue
                trial = self.trial(mistake, fitted)
                if trial:
                    trials.append(trial)
                    break
        return trials

    def try_in_row(self, mistakes: Iterable[Mistake], places: Sequence[int]) -> list[Trial]:
        """The same for mistakes in a row that bears on these places.

        A number is fitted at each place in turn, because another error may share one of them.
        """
        trials = []
        part = self.mismatch.part(self.case, places)
        at_places = np.isin(self.mismatch.place, places)
        broken = [place for place in self.broken_places if place in places]
        for mistake in mistakes:
            candidates = (self.fitted_at(mistake, place) for place in broken) if mistake.start else [()]
            for fitted in candidates:
                if fitted is None:
                    continue
                after = self._under(mistake, part, fitted)
                if self._mended(np.where(at_places, after, self.residuals)) is None:
                    continue
                trial = self.trial(mistake, fitted)
                if trial:
                    trials.append(trial)
                    if trial.best_digits >= EXACT_DIGITS:
                        break
        return trials

    def trial(self, mistake: Mistake, fitted: tuple[float, ...]) -> Trial | None:
        """A mistake tried on the whole case. The result is None unless it mends what it touches."""
        try:
            changed = mistake.change(self.case, *fitted)
        except IMPOSSIBLE:
            return None
        after = self.mismatch.under(changed)
        mended = self._mended(after)
        if mended is None or self._is_torn(changed):
            return None
        counts = mended & ~self.mismatch.is_inequality
        if mistake.cause == "limits-ignored":
            counts = mended & self._follows_its_law_past_a_limit(after)
        # A residual beyond the whole load comes of a stiff branch, and anything that weakens that branch shrinks it.
        before = np.minimum(abs(self.residuals[counts]), self.mismatch.case.total_load_mva)
        digits = np.maximum(np.log10(before / np.maximum(abs(after), self.mismatch.noise)[counts]), 0)
        spare = np.sort(digits)[: max(len(digits) - len(fitted), 0)]
        return Trial(
            fit=Fit(mistake, fitted, self.case, changed),
            after=after,
            mended=mended,
            size=float(abs(self.residuals[mended]).max()),
            spare_digits=float(spare.sum()),
            sharpness=float(np.median(spare)) if len(spare) else 0.0,
            best_digits=float(spare.max(initial=0)),
            place_count=len(set(self.mismatch.place[counts].tolist())),
            is_clean=bool(CLEAN * self._merely_changed(after, mended).sum() <= mended.sum()),
        )

    def _is_torn(self, changed: Case) -> bool:
        """Whether a mistake cuts a bus off. That has no solution, and yet mends the bus's equations at any voltage."""
        if changed.line is self.case.line and changed.trafo is self.case.trafo:
            return False
        opened = set()
        for table, row, new_row in changed_rows(self.case, changed):
            if table not in ("line", "trafo") or new_row is None or getattr(row, "is_switch", False):
                continue
            if self.mismatch.through_siemens(new_row) < OPEN * self.mismatch.through_siemens(row):
                opened.add(new_row)
        closed = [row.ends for row in (*changed.line, *changed.trafo) if not row.open_end and row not in opened]
        return max(groups(changed.vn_kv, closed).values()) > 0

    def _follows_its_law_past_a_limit(self, after: np.ndarray) -> np.ndarray:
        """Which limits are broken by an output that is just what its law asks. Any error could break the others."""
        is_law = np.isin(self.mismatch.equation, ("p_law", "q_law"))
        is_limit = np.isin(self.mismatch.equation, ("p_limit", "q_limit"))
        allowed = np.maximum(self.mismatch.noise[is_law], SIGNIFICANT * abs(self.residuals[is_limit]))
        follows = np.zeros(len(after), dtype=bool)
        follows[is_limit] = abs(after[is_law]) <= allowed
        return follows

    def _under(self, mistake: Mistake, case: Case, fitted: Iterable[float]) -> np.ndarray:
        try:
            changed = mistake.change(case, *fitted)
        except IMPOSSIBLE:
            return np.full(len(self.residuals), math.inf)
        return self.residuals if changed is case else self.mismatch.under(changed)

    def _mended(self, after: np.ndarray) -> np.ndarray | None:
        """Which equations are mended; or None if any is harmed, or if more are merely changed than are mended."""
        before = abs(self.residuals)
        mended = np.maximum(abs(after), self.mismatch.noise) <= MENDED * before
        if not (mended & self.is_broken).any() or not np.isfinite(after).all():
            return None
        is_changed = self._merely_changed(after, mended)
        if (is_changed & (abs(after) > HARMED * before)).any() or is_changed.sum() > mended.sum():
            return None
        return mended

    def _merely_changed(self, after: np.ndarray, mended: np.ndarray) -> np.ndarray:
        """Which equations a mistake changes, and leaves broken."""
        before = abs(self.residuals)
        is_left = abs(after) > np.maximum(self.mismatch.noise, MENDED * before[mended].max())
        return is_left & ~mended & (abs(after - self.residuals) > MENDED * before)

    def _fits_at_probes(self, mistake: Mistake) -> Iterable[tuple[float, ...]]:
        """The number fitted at the worst probe that it bears on, and then at the least broken."""
        moved_places = set(self.mismatch.place[self.bears_on(mistake)].tolist())
        places = [place for place in self.broken_places if place in moved_places]
        for place in dict.fromkeys(places[:1] + places[-1:]):
            fitted = self.fitted_at(mistake, place)
            if fitted is not None:
                yield fitted

    def fitted_at(self, mistake: Mistake, place: int) -> tuple[float, ...] | None:
        """The numbers that make one place's residuals least, or None if they mend none of its equations."""
        if place not in self._parts:
            self._parts[place] = self.mismatch.part(self.case, [place])
        part = self._parts[place]
        at_place = np.flatnonzero(self.mismatch.place == place)

        def left(numbers: np.ndarray) -> np.ndarray:
            return self._under(mistake, part, numbers.tolist())[at_place]

        numbers = least_residuals(left, mistake.start)
        if numbers is None:
            return None
        is_mended = abs(left(numbers)) <= MENDED * abs(self.residuals[at_place])
        if not (is_mended & self.is_broken[at_place]).any():
            return None
        return tuple(numbers.tolist())
