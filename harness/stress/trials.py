"""A solver on constructed cases, each judged against its known solution."""

from dataclasses import dataclass, replace
from typing import NamedTuple

from ...cases.features import FEATURES, features
from ...cases.model import Case
from ...cases.point import OperatingPoint
from ...reports.text import diagnosis
from ..comparison.rows import Tolerances
from ..execution.sandbox import Sandbox
from ..execution.solver_spec import SolverSpec
from ..regression.run_solver import attempt, judged
from ..verdict.certified_reference import certified_reference
from ..verdict.judge import judge
from .build import build
from .extras import draw_with_extras
from .recipe import Recipe, draw
from .second_solution import as_reference, is_second_solution
from .shrink import shrink

# The recipes, by the numbers that campaign.json gives them. A campaign keeps the one that it started with.
PLAIN_FEEDERS = 1  # that of release 1
WHOLE_MODEL = 2

# What each verdict is called in a campaign
OUTCOMES = {
    "pass": "solved",
    "no-convergence": "not converged",
    "fail": "falsely converged",
    "error": "error",
    "timeout": "timeout",
    "unsupported": "unsupported",
    "other-solution": "another solution",  # only in a campaign: it is neither a failure nor counted as solved
}
# The most solves that shrinking may take. Each try of a solver that hangs costs the whole time limit.
TRIES = 400
TRIES_AFTER_A_TIMEOUT = 12


class Trial(NamedTuple):
    """A line of ``trials.csv``."""

    solver: str
    trial: int
    outcome: str
    buses: int
    r_over_x: float
    gain: float
    voltage_spread: float
    law: str
    load_model: str
    limits: str
    loops: str
    features: str = ""  # their names, with spaces between


@dataclass(frozen=True)
class MinimalFailure:
    """The smallest case found on which a solver fails, and what a run on that case says, in sentences."""

    case: Case
    findings: list[str]


@dataclass(frozen=True)
class Campaign:
    """The trials of one solver. It holds all that they depend on, so any worker can run any of them."""

    spec: SolverSpec
    seed: int
    tolerances: Tolerances
    timeout: float
    recipe: int = WHOLE_MODEL

    def run(self, numbers: range) -> list[Trial]:
        """Run the trials with these numbers, in one sandbox."""
        with self.spec.sandbox(self.timeout) as sandbox:
            return [self._trial(sandbox, number, self._recipe(number)) for number in numbers]

    def minimal(self, failed: Trial) -> MinimalFailure:
        """Shrink a failed trial to a small case with the same outcome, and diagnose the solver on that."""
        tries = TRIES_AFTER_A_TIMEOUT if failed.outcome == "timeout" else TRIES
        with self.spec.sandbox(self.timeout) as sandbox:

            def still_fails(recipe: Recipe) -> bool:
                return self._trial(sandbox, failed.trial, recipe).outcome == failed.outcome

            recipe = shrink(self._recipe(failed.trial), still_fails, tries)
            case, known = build(recipe, self._case_name(failed.trial))
            tried = attempt(self.spec, sandbox, case)
        against = certified_reference(case, self.tolerances)
        if against.point is None:  # such as in three phases, without the extra that has the tool
            against = as_reference(known)
        result = judged(self.spec, case, tried, self.tolerances, against, ())

        verdict = f"On that case, checked against {against.tool}: {result.verdict}"
        if result.message:
            verdict += f" ({result.message})"
        findings = [f"{verdict}.", *diagnosis(result.causes, result.advice)]
        if tried.point is None:
            findings += tried.output.splitlines()[-1:]  # the last line of a traceback names the error
        source = f"droopcheck stress, seed {self.seed}, trial {failed.trial}, shrunk from {failed.buses} buses"
        return MinimalFailure(replace(case, title=f"{self.spec.name}: {failed.outcome}", source=source), findings)

    def _recipe(self, number: int) -> Recipe:
        if self.recipe == PLAIN_FEEDERS:
            return draw(self.seed, number, self.spec.lacks, self.spec.model)
        opt_in = {name for name, feature in FEATURES.items() if feature.is_opt_in}
        left_out = {*self.spec.lacks, *opt_in.difference(self.spec.supports)}
        return draw_with_extras(self.seed, number, left_out, self.spec.model)

    def _case_name(self, number: int) -> str:
        return f"stress-{self.seed}-{number}"

    def _trial(self, sandbox: Sandbox, number: int, recipe: Recipe) -> Trial:
        case, known = build(recipe, self._case_name(number))
        tried = attempt(self.spec, sandbox, case)
        verdict = tried.failure
        if tried.point:
            verdict = self._verdict(case, tried.point, known)
        used = features(case)
        return Trial(
            solver=self.spec.name,
            trial=number,
            outcome=OUTCOMES[verdict],
            buses=len(case.bus),
            r_over_x=_four_digits(recipe.r_over_x),
            gain=_four_digits(recipe.gain),
            voltage_spread=_four_digits(_voltage_spread(recipe, known)),
            law=recipe.law,
            load_model=recipe.load_model,
            limits=_state_of_limits(recipe),
            loops="meshed" if "meshed" in used else "radial",
            features=" ".join(used),
        )

    def _verdict(self, case: Case, point: OperatingPoint, known: OperatingPoint) -> str:
        """A key of ``OUTCOMES``. A campaign of release 1 is judged as it began, by the known solution alone."""
        accuracy = self.spec.accuracy
        result = judge(case, point, self.tolerances, accuracy, against=as_reference(known), certifies=False)
        may_be_another = result.verdict == "fail" and self.recipe != PLAIN_FEEDERS
        if may_be_another and is_second_solution(case, result, known, self.tolerances, accuracy):
            return "other-solution"
        return result.verdict


def _voltage_spread(recipe: Recipe, known: OperatingPoint) -> float:
    """The largest difference from the first unit's voltage. Phases and transformers turn the angle, so with
    extras only magnitudes count."""
    if recipe.all_extras:
        return abs(known.vm_pu - recipe.v_first).max()
    return abs(known.voltage - recipe.v_first).max()


def _state_of_limits(recipe: Recipe) -> str:
    if recipe.binds:
        return "binding"
    if recipe.units[0].p_limit == "none":
        return "none"
    return "not binding"


def _four_digits(value: float) -> float:
    return float(f"{value:.4g}")
