"""Whether a microgrid could stay at a design's operating point, and the gain at which it could."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...cases.errors import InputError
from ...cases.model import Case
from ...references.dynamics.assumptions import describe, not_covered
from ...references.dynamics.equilibrium import equilibrium_at
from ...references.dynamics.model import Model
from ...references.dynamics.modes import is_damped, least_damped, mode_text, verdict
from ...solvers.batch import solve_batch
from ..document import Section, Table
from ..dynamics.summary import MEANING, MOST_BUSES, MOST_STATES
from .confirm import point_of
from .search_settings import SearchSettings

NOT_COMPUTED = "not computed"
STRIDE = 2.0  # the ratio between trial gains. A narrower window of stability can be missed.
PRECISION = 1.02  # the ratio to which the edge of stability is found
TOO_LARGE = "the case is large; run droopcheck stability on the design"


@dataclass(frozen=True)
class Finding:
    """The small-signal stability of one operating point. It holds only under ``assumptions``."""

    mode: complex | None  # the least damped, in 1/s; None if it was not computed
    assumptions: tuple[str, ...] = ()
    reason: str = ""  # why it was not computed

    @property
    def verdict(self) -> str:
        """One of "stable", "unstable", "undamped" and "not computed"."""
        if self.mode is None:
            return NOT_COMPUTED
        return verdict(self.mode)

    @property
    def stable(self) -> bool | None:
        """Whether every mode decays. It is None if that is not known."""
        if self.mode is None:
            return None
        return is_damped(self.mode)

    @property
    def detail(self) -> str:
        """The least damped mode, or why there is none."""
        if self.mode is None:
            return self.reason
        return f"{mode_text(self.mode)} 1/s"

    def meets(self, settings: SearchSettings) -> bool:
        """Whether it passes the constraint of ``require_stable``. What was not computed does not."""
        if self.mode is None:
            return False
        return is_damped(self.mode) and self.mode.real <= -settings.least_decay_per_s


def stability_of(case: Case, settings: SearchSettings) -> Finding:
    """Solves a case, and linearises the time-domain model at its operating point.

    Args:
        case: A design at one load. A unit that reaches a limit is held on it.
        settings: They give the assumed time constants. A large case is passed over unless stability is required.

    Returns:
        The least damped mode and the assumptions, or the reason why there is no finding.
    """
    reason = not_covered(case)
    if reason:
        return Finding(None, reason=reason)
    if len(case.bus) > MOST_BUSES and not settings.require_stable:
        return Finding(None, reason=TOO_LARGE)
    flows = solve_batch(case)
    if not flows.converged[0]:
        return Finding(None, reason="the load flow has no solution")
    try:
        model = Model(case, settings.time_constants)
        if model.layout.size > MOST_STATES and not settings.require_stable:
            return Finding(None, reason=TOO_LARGE)
        equilibrium = equilibrium_at(model, point_of(case, flows))
        mode = least_damped(model, equilibrium.jacobian)
    except (InputError, RuntimeError, np.linalg.LinAlgError):  # the last two come from a singular circuit
        return Finding(None, reason="the time-domain model has no steady state of its own at this point")
    return Finding(mode, describe(case, settings.time_constants))


def check_covered(case: Case, settings: SearchSettings) -> None:
    """Raises an ``InputError`` if stability is required of a case that the time-domain model does not cover."""
    reason = not_covered(case)
    if settings.require_stable and reason:
        raise InputError(f"{case.name}: require_stable cannot be used, since {reason}")


def worst(findings: Sequence[Finding]) -> Finding:
    """The finding that speaks for several points: an unstable one, else one not computed, else the least damped."""

    def badness(finding: Finding) -> tuple[int, float]:
        if finding.mode is None:
            return 1, 0.0
        if finding.stable:
            return 0, finding.mode.real
        return 2, finding.mode.real

    return max(findings, key=badness)


def nearest_stable(is_stable: Callable[[float], bool], start: float, end: float) -> float | None:
    """Moves a gain from an unstable value towards ``end``, until it is stable.

    Args:
        is_stable: Tests one gain.
        start: A gain that is known to be unstable.
        end: The furthest gain to try, on either side of ``start``.

    Returns:
        A stable gain within 2 % of the edge of stability, or None if no trial was stable.
    """
    strides = math.ceil(abs(math.log(end / start, STRIDE)))
    unstable = start
    for gain in np.geomspace(start, end, strides + 1)[1:].tolist():
        if is_stable(gain):
            return _edge(is_stable, gain, unstable)
        unstable = gain
    return None


def _edge(is_stable: Callable[[float], bool], stable: float, unstable: float) -> float:
    while abs(math.log(stable / unstable)) > math.log(PRECISION):
        middle = math.sqrt(stable * unstable)
        if is_stable(middle):
            stable = middle
        else:
            unstable = middle
    return stable


def stability_sentence(finding: Finding) -> str:
    """For a headline. The report's section on stability lists the assumptions."""
    if finding.mode is None:
        return f"Stability was not computed: {finding.reason}."
    return f"It is {finding.verdict} under the stated assumptions ({finding.detail})."


def stability_section(designs: Mapping[str, Mapping[str, Finding]], remarks: Sequence[str] = ()) -> Section:
    """The report's findings, with all that they assume.

    Args:
        designs: For each design, the finding at each of its operating points.
        remarks: Further paragraphs.
    """
    summary = []
    each_point = []
    assumed = []
    for design, findings in designs.items():
        overall = worst(list(findings.values()))
        summary.append((design, len(findings), overall.verdict, overall.detail))
        for point, finding in findings.items():
            each_point.append((design, point, finding.verdict, finding.detail))
            if finding.assumptions and finding.assumptions not in assumed:
                assumed.append(finding.assumptions)
    text = [f"Under these assumptions: {', '.join(assumptions)}." for assumptions in assumed]
    if assumed:
        text.append(MEANING)
    columns = ["Finding", "Least damped mode"]
    tables = [Table("stability", "Stability of each design", ["Design", "Points", *columns], summary)]
    if len(each_point) > len(summary):
        title = "Stability at each point"
        tables.append(Table("stability-points", title, ["Design", "Point", *columns], each_point, in_terminal=False))
    return Section("Stability", [*text, *remarks], tables)
