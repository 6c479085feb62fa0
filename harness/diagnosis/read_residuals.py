"""Reads the mistakes out of a whole, unrounded result: one at a time, each from the equations that it breaks."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...cases.model import Case
from .column_patterns import column_patterns
from .columns import DEVICE_TABLES, ELEMENT_TABLES
from .finding import Fit, ranked
from .known_mistakes import known_mistakes, reading_buses
from .mismatch import IMPOSSIBLE, Mismatch
from .mistake import Kind, Mistake
from .row_errors import could_be, left_out_together, wrong_numbers, wrong_rows
from .trial import MENDED, Bench, Trial

ENOUGH_DIGITS = 3.5  # of evidence, for a mistake to be shown: a few hundred are tried
SHARP_DIGITS = 3  # a fitted number must mend its equations by this much, lest it only approximate another mistake
USUAL_FACTOR_DIGITS = 3.5  # the evidence in a fitted factor's being 2, or 2π
MANY_PLACES = 4  # a mistake that mends so many need not mend any of them sharply
LOOSEST_SOLVER = 1e-4  # of the load: the most that a solver's own tolerance is taken to leave
MOST_ROWS = 12  # that are searched at one place
FEW_PLACES = 8  # with more broken than this, only the worst is searched for a wrong row
FEW_EQUATIONS = 4  # with more broken than this, numbers that each mend only one are not taken
CHANCE_OF_A_BUS = 1e-4  # at most, that the voltages which the units imply are those of buses by accident


@dataclass(frozen=True)
class Step:
    """One mistake that has been read out of the residuals.

    Attributes:
        alike: The fits that mend the same equations equally well, simplest first.
        trial: What the first of them does to the residuals.
        is_shown: Whether it mends more than a fitted number can be made to.
    """

    alike: list[Fit]
    trial: Trial
    is_shown: bool

    @property
    def is_pattern(self) -> bool:
        return self.alike[0].mistake.kind != Kind.ONE_ROW


class Reader:
    """Finds the next mistake in a result, given those that are found already."""

    def __init__(self, mismatch: Mismatch, rows_only: bool = False) -> None:
        self.mismatch = mismatch
        self.known = [] if rows_only else known_mistakes(mismatch.case, mismatch.w)
        self.patterns = [] if rows_only else column_patterns(mismatch.case)

    def next_steps(self, case: Case) -> list[Step]:
        """The best explanation of some of what is broken under ``case``: one step, two that overlap, or none."""
        bench = Bench(self.mismatch, case)
        if not bench.broken_places:
            return []
        trials = bench.try_patterns([*self.known, *_implied_buses(bench), *self.patterns])
        trials += _in_rows(bench)
        step = _best(trials, self.mismatch)
        if step and step.is_shown:
            return [step]
        broken_count = bench.is_broken.sum()
        pair = self._overlapping(bench) if broken_count > 1 else []
        if pair:
            return pair
        return [step] if step and broken_count <= FEW_EQUATIONS else []

    def _overlapping(self, bench: Bench) -> list[Step]:
        """Two known mistakes in the same equations, so that neither mends any alone."""
        equations_of = {mistake: bench.bears_on(mistake) for mistake in self.known}
        seen = set()
        for first, equations in equations_of.items():
            if first.start or not equations.any():
                continue
            overlapping = [other for other, own in equations_of.items() if (own & equations).any()]
            others = [other for other in overlapping if other.cause != first.cause]
            try:
                case = first.change(bench.case)
            except IMPOSSIBLE:
                continue
            if case in seen or not bench.breaks_nothing_new(case):
                continue
            seen.add(case)
            second = _best(Bench(self.mismatch, case).try_patterns(others), self.mismatch)
            if not (second and second.is_shown):
                continue
            last = second.alike[0]
            if not last.is_simple and not self.mismatch.is_balance[second.trial.mended].any():
                continue  # units that all read one voltage, whichever it is, fit one bus and a factor on nq
            both = bench.trial(replace(first, change=lambda *_, case=last.case: case), last.fitted)
            if both and min(both.sharpness, second.trial.sharpness) >= SHARP_DIGITS:
                fit = Fit(first, (), bench.case, case)
                return [Step([fit], replace(both, fit=fit), is_shown=True), second]
        return []


def _in_rows(bench: Bench) -> list[Trial]:
    """Every mistake in the rows at the worst places."""
    mismatch = bench.mismatch
    is_local = len(bench.broken_places) <= FEW_PLACES
    bus_at = {place: bus for bus, place in reversed(mismatch.place_of_bus.items())}
    buses = [bus_at[place] for place in bench.broken_places[:4] if is_local and place in bus_at]
    trials: list[Trial] = []
    tried = set()
    for place in bench.broken_places[: 3 if is_local else 1]:
        part = mismatch.part(bench.case, [place])
        rows = [(table, row) for table in ELEMENT_TABLES for row in getattr(part, table)]
        # A wrong row breaks all its places, so at a bus of many lines those come first.
        rows.sort(key=lambda entry: len(set(mismatch.places_of(entry[1])) - set(bench.broken_places)))
        for table, row in rows[:MOST_ROWS]:
            if (table, row.id) in tried:
                continue
            tried.add((table, row.id))
            mistakes = wrong_numbers(bench.case, table, row, mismatch.point) + wrong_rows(table, row, buses)
            found = bench.try_in_row(mistakes, mismatch.places_of(row))
            trials += [trial for trial in found if could_be(trial.fit)]
        for table in DEVICE_TABLES:
            if len(getattr(part, table)) > 1:
                trials += bench.try_in_row([left_out_together(table, getattr(part, table))], [place])
        if any(map(_is_shown, trials)):
            break
    return trials


def _implied_buses(bench: Bench) -> list[Mistake]:
    """Solve each broken law for the voltage that it must have read, and look for the bus that has it."""
    mismatch = bench.mismatch
    units = [unit for unit in bench.case.dg if mismatch.place_of_unit[unit.id] in bench.broken_places]
    if not units:
        return []
    terminals = set(bench.case.terminals)
    buses = [bus for bus in bench.case.vn_kv if (bus, "") in terminals or all((bus, x) in terminals for x in "abc")]
    vm_pu = np.array([mismatch.bus_vm_pu(bus) for bus in buses])
    spacing = np.ptp(vm_pu) / len(buses)

    bus_of = {}
    chance = 1.0
    for unit in units:
        sensed_bus = bench.case.sensed_bus(unit)
        asked = mismatch.asked_mva(unit, sensed_bus)
        per_volt = asked - mismatch.asked_mva(replace(unit, v0_pu=unit.v0_pu + 1), sensed_bus)
        if not per_volt or not spacing:
            continue
        implied = mismatch.law_vm_pu(unit, sensed_bus) + ((mismatch.output_mva(unit) - asked) / per_volt).real
        nearest = int(abs(vm_pu - implied).argmin())
        own_chance = 2 * abs(vm_pu[nearest] - implied) / spacing
        if own_chance < 0.05:
            bus_of[unit.id] = buses[nearest]
            chance *= own_chance
    return [reading_buses(bus_of)] if chance <= CHANCE_OF_A_BUS else []


def _evidence(trial: Trial) -> float:
    if trial.fit.has_usual_factor and trial.fit.mistake.kind == Kind.KNOWN:
        return trial.spare_digits + USUAL_FACTOR_DIGITS
    return trial.spare_digits


def _is_shown(trial: Trial) -> bool:
    # The equations of one place are often one equation in disguise, so their digits must not simply be added up.
    if not trial.fit.fitted and trial.place_count < MANY_PLACES and trial.best_digits < ENOUGH_DIGITS:
        return False
    return _evidence(trial) >= ENOUGH_DIGITS and (trial.sharpness >= SHARP_DIGITS or trial.fit.is_simple)


def _best(trials: Sequence[Trial], mismatch: Mismatch) -> Step | None:
    """The trial with the most evidence, and all that do as well. Only a single number is taken on no evidence."""
    trials = [trial for trial in trials if trial.fit.shows_its_pattern]
    admitted = [trial for trial in trials if _is_shown(trial) or trial.fit.is_single_number]
    if not admitted:
        return None
    leader = max(admitted, key=lambda trial: (_is_shown(trial), _evidence(trial), trial.size))
    equals = _as_good_as(leader, trials, mismatch)
    if not any(trial in admitted for trial in equals):
        return None
    by_fit = {trial.fit: trial for trial in equals}
    alike = ranked([trial.fit for trial in equals if trial in admitted])
    alike += [fit for fit in by_fit if fit not in alike]
    trial = by_fit[alike[0]]
    return Step(alike, trial, _is_shown(trial))


def _as_good_as(leader: Trial, trials: Sequence[Trial], mismatch: Mismatch) -> list[Trial]:
    """The trials that leave the least in the equations which the leader leaves quiet."""
    noise = mismatch.noise
    is_quiet = abs(leader.after) <= np.maximum(noise, MENDED * leader.size)
    is_mended_somehow = np.any([trial.mended for trial in trials], axis=0)
    # What the solver's own tolerance leaves in the other equations, it may have left in these.
    elsewhere = is_quiet & ~is_mended_somehow
    floor = np.maximum(abs(leader.after) - noise, 0)[elsewhere].max(initial=0)
    floor = min(floor, LOOSEST_SOLVER * mismatch.case.total_load_mva)  # more than that is another mistake

    def left(trial: Trial) -> float:
        watched = is_quiet & (leader.mended | (abs(trial.after - leader.after) > noise))
        return float(np.maximum(abs(trial.after) - noise, 0)[watched].max(initial=0))

    lefts = [left(trial) for trial in trials]
    least = min(lefts, default=math.inf)
    equals = []
    for trial, own in zip(trials, lefts, strict=True):
        allowed = floor if trial.fit.is_simple else min(floor, 1e-4 * leader.size)
        if own <= 3 * (least + allowed):
            equals.append(trial)
    return equals
