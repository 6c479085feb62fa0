"""Re-solves a case under each slip, then under pairs, until one gives the numbers of a wrong result."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from ...cases.model import Case
from ...cases.point import OperatingPoint
from ...solvers.common.newton_system import System
from ...solvers.methods.newton import newton, solve_from
from ..certificate.residuals import is_certifiable
from ..comparison.compare import values
from ..comparison.rows import Limits, Row
from .data_errors import DECOYS
from .known_mistakes import LOW_VOLTAGE, STOPPED_EARLY, KnownMistake, mistakes
from .symptoms import looks_unfinished

LEADERS = 3  # a pair is sought among all slips beside each of this many nearest single ones
PAIRS_UP_TO_BUSES = 2000
DIGITS_FOR_A_SLIP = 1.5  # decimal digits of error that each named slip must account for, against chance
NEARLY = 0.05
FACTORS = (1, 1 / 3, 3, 0.1, 10)


@dataclass(frozen=True)
class Fit:
    """``left`` is the result less this explanation's solution, row by row, in tolerances."""

    mistakes: tuple[KnownMistake, ...]
    k: float
    case: Case
    point: OperatingPoint
    left: np.ndarray

    @property
    def distance(self) -> float:
        return float(np.linalg.norm(self.left))

    @property
    def causes(self) -> dict[str, str]:
        return {mistake.cause: mistake.advice.format(k=self.k, inverse=1 / self.k) for mistake in self.mistakes}


def explain(
    case: Case, point: OperatingPoint, truth: OperatingPoint, rows: list[Row], limits: Limits
) -> dict[str, str]:
    """The smallest set of causes that fits, each with its advice. ``rows`` compare the point with the truth."""
    # Losses are worked out afterwards, often by a formula that does not share the slip.
    rows = [row for row in rows if math.isfinite(row.value) and not row.quantity.startswith("loss")]
    if not any(row.fails for row in rows):
        return {}
    search = _Search(case, point, truth, rows)
    forms = [*mistakes(case), LOW_VOLTAGE]
    singles = search.fits((mistake,) for mistake in forms)
    if found := search.exact(singles):
        return found.causes
    pairs = search.fits(search.pairs(forms, singles)) if len(case.bus) <= PAIRS_UP_TO_BUSES else []
    if found := search.exact(pairs):
        return found.causes
    if not is_certifiable(point):
        return {}
    if singles and (fit := singles[0]).distance < NEARLY * search.distance:
        # One slip accounts for nearly all of it, so an early stop can be no more than the remainder.
        if not search.is_evident(fit) or fit.mistakes[0].result:
            return {}
    else:
        fit = Fit((), 1.0, case, truth, search.error)
    if not looks_unfinished(fit.case, point, fit.point, limits) or search.is_wrong_data(fit):
        return {}
    return fit.causes | {"stopped-early": STOPPED_EARLY}


class _Search:
    def __init__(self, case: Case, point: OperatingPoint, truth: OperatingPoint, rows: list[Row]) -> None:
        self.case, self.point, self.truth, self.rows = case, point, truth, rows
        self.given, self.tolerance = np.array([[row.value, row.tolerance] for row in rows]).T
        self.is_angle = np.array([row.quantity == "va_degree" for row in rows])
        self.error = self._left(truth)
        self.distance = float(np.linalg.norm(self.error))
        self._factors: dict[KnownMistake, float] = {}

    def _left(self, point: OperatingPoint) -> np.ndarray:
        found = values(self.case, point)
        left = self.given - [found[row.quantity, row.element] for row in self.rows]
        if len(angles := left[self.is_angle]):  # at any angle reference
            angles = (angles - angles[0] + 180) % 360 - 180
            left[self.is_angle] = angles - (angles.max() + angles.min()) / 2
        return left / self.tolerance

    def fits(self, candidates: Iterable[tuple[KnownMistake, ...]]) -> list[Fit]:
        """The candidates that have a solution, nearest first."""
        found = (self._fit(candidate) for candidate in candidates)
        return sorted((fit for fit in found if fit and math.isfinite(fit.distance)), key=lambda fit: fit.distance)

    def exact(self, fits: Sequence[Fit]) -> Fit | None:
        """One that leaves every row within its tolerance; if there is a choice, one with no fitted factor."""
        good = [fit for fit in fits if abs(fit.left).max() <= 1 and self.is_evident(fit)]
        return min(good, key=lambda fit: any(mistake.is_scaled for mistake in fit.mistakes), default=None)

    def is_evident(self, fit: Fit) -> bool:
        """A fitted factor can match any one number, and a rounded or partial result can match by chance."""
        if "angle-units" in fit.causes and len(set(self.given[self.is_angle])) < 2:
            return False  # angles that are all alike are small in any unit
        digits = np.sort(np.log10(np.maximum(abs(self.error), 1)))
        spent = 2 * sum(mistake.is_scaled for mistake in fit.mistakes)
        return digits[: len(digits) - spent].sum() >= DIGITS_FOR_A_SLIP * len(fit.mistakes)

    def is_wrong_data(self, fit: Fit) -> bool:
        """Whether a decoy, beside the fit's slip or in its place, explains what the fit leaves."""
        decoys = [decoy for decoy in DECOYS if decoy.case(self.case, 0.9) != self.case]
        beside = [
            (mistake, decoy)
            for mistake in fit.mistakes
            for decoy in decoys
            if not (mistake.is_scaled and decoy.is_scaled)
        ]
        found = self.fits([*((decoy,) for decoy in decoys), *beside])
        return bool(found and (found[0].distance < NEARLY**2 * fit.distance or self.exact(found)))

    def pairs(self, forms: list[KnownMistake], singles: list[Fit]) -> list[tuple[KnownMistake, ...]]:
        """The nearest slips with every other, and the pairs whose effects, added, come nearest."""
        by_sum = sorted(combinations(singles, 2), key=lambda x: np.linalg.norm(x[0].left + x[1].left - self.error))
        leaders = [fit.mistakes[0] for fit in singles if abs(fit.left - self.error).max() > 1][:LEADERS]
        # Whether a limit binds depends on the other slip, so the effect of ignoring it alone tells little.
        leaders += [mistake for mistake in forms if mistake.cause == "limits-ignored"][:1]
        pairs = [(a.mistakes[0], b.mistakes[0]) for a, b in by_sum[: 4 * LEADERS]]
        pairs += [(leader, mistake) for leader in leaders for mistake in forms]
        return list(dict.fromkeys(tuple(sorted((a, b), key=forms.index)) for a, b in pairs if a.cause != b.cause))

    def _fit(self, candidate: tuple[KnownMistake, ...]) -> Fit | None:
        scaled = next((mistake for mistake in candidate if mistake.is_scaled), None)
        if scaled is None:
            return self._solve(candidate, 1.0)
        # Limits put kinks in the way, so the factor is first sought roughly.
        starts = [self._solve(candidate, k) for k in ([self._factors[scaled]] if scaled in self._factors else FACTORS)]
        best = min(filter(None, starts), key=lambda fit: fit.distance, default=None)
        if best := self._refined(best):
            self._factors.setdefault(scaled, best.k)
        return best

    def _refined(self, best: Fit | None) -> Fit | None:
        """Secant steps on the factor, for as long as they bring the solution much nearer."""
        if best is None:
            return None
        candidate = best.mistakes
        before = self._solve(candidate, best.k * 0.999)
        for attempt in range(12):
            if not before or abs(best.left).max() < 0.01:
                break
            slope = (best.left - before.left) / (best.k - before.k)
            k = float(best.k - slope @ best.left / (slope @ slope))
            if not math.isfinite(k) or k == best.k:
                break
            k = max(k, best.k / 30)
            trial = self._solve(candidate, k) or self._solve(candidate, math.sqrt(k * best.k))
            if not trial or (attempt and trial.distance > best.distance):
                break
            before, best = best, trial
            if attempt and best.distance > 0.8 * before.distance:
                break
        return best

    def _solve(self, candidate: tuple[KnownMistake, ...], k: float) -> Fit | None:
        """Fixed reactances depend on the frequency found, so that is solved twice if the result gives none."""
        f_hz = self.point.f_hz or math.nan
        is_given = 0 < f_hz < 10 * self.case.f_hz
        case, point = self.case, self.truth
        for _ in range(1 if is_given or candidate[0].cause != "fixed-reactance" else 2):
            case, w = self.case, (f_hz if is_given else point.f_hz or math.nan) / self.case.f_hz
            for mistake in candidate:
                case = mistake.case(case, k if mistake.is_scaled else w)
            point = self.truth if case is self.case else newton(case, max_iterations=15)
            if LOW_VOLTAGE in candidate:
                point = self._lower_solution(case, point)
            if point is None or not point.converged:
                return None
        for mistake in candidate:
            point = mistake.result(point, k) if mistake.result else point
        return Fit(candidate, k, case, point, self._left(point))

    def _lower_solution(self, case: Case, usual: OperatingPoint) -> OperatingPoint | None:
        """The solution next to the result, if it is another one than the usual, with a lower voltage."""
        given = self.point
        if not (usual.converged and len(given.vm_pu) and 0 < given.vm_pu.min() < 0.9 * usual.vm_pu.min()):
            return None
        if case.phases == 3:
            return None
        system, pu = System(case), case.per_unit()
        x = system.flat_start()
        x[system.magnitudes][pu.bus_node] = given.vm_pu
        if len(given.va_degree):
            x[pu.bus_node] = np.radians(given.va_degree - given.va_degree[list(case.vn_kv).index(case.reference_bus)])
        position = {bus: k for k, bus in enumerate(case.vn_kv)}
        at_bus = pu.bus_node[[position[unit.bus] for unit in case.dg]]
        x[pu.dg.node], x[system.n + pu.dg.node] = x[at_bus], x[system.n + at_bus]
        point = solve_from(system, x, max_iterations=25)
        return point if point.converged and point.vm_pu.min() < usual.vm_pu.min() - 0.01 else None
