"""A solver on constructed cases, each judged against its known solution."""

from dataclasses import dataclass, replace
from typing import NamedTuple

from ...cases.model import Case
from ...references.derived import Reference
from ...reports.text import diagnosis
from ..comparison.rows import Tolerances
from ..execution.sandbox import Sandbox
from ..execution.solver_spec import SolverSpec
from ..regression.run_solver import attempt, judged
from ..verdict.certified_reference import CertifiedReference, certified_reference
from ..verdict.judge import judge
from .construct import construct
from .recipe import Recipe, draw
from .shrink import shrink

OUTCOMES = {"pass": "solved", "no-convergence": "not converged", "fail": "falsely converged"}
OUTCOMES |= {"error": "error", "timeout": "timeout", "unsupported": "unsupported"}
TRIES, TRIES_AFTER_A_TIMEOUT = 400, 12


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


@dataclass(frozen=True)
class Campaign:
    spec: SolverSpec
    seed: int
    tolerances: Tolerances
    timeout: float

    def run(self, numbers: range) -> list[Trial]:
        with self.spec.sandbox(self.timeout) as sandbox:
            return [self._trial(sandbox, number, self._recipe(number)) for number in numbers]

    def _recipe(self, number: int) -> Recipe:
        return draw(self.seed, number, self.spec.lacks, self.spec.model)

    def _trial(self, sandbox: Sandbox, number: int, recipe: Recipe) -> Trial:
        case, known = construct(recipe, f"stress-{self.seed}-{number}")
        tried, against = attempt(self.spec, sandbox, case), CertifiedReference(Reference(known, "construction", ""))
        verdict = tried.failure
        if tried.point:
            verdict = judge(
                case, tried.point, self.tolerances, self.spec.accuracy, against=against, certifies=False
            ).verdict
        limits = "binding" if recipe.binds else "none" if recipe.units[0].limits[0] == "none" else "not binding"
        sizes = [float(f"{x:.4g}") for x in (recipe.r_over_x, recipe.gain, abs(known.voltage - recipe.v_first).max())]
        kinds = recipe.law, recipe.load_model, limits, "meshed" if recipe.loops else "radial"
        return Trial(self.spec.name, number, OUTCOMES[verdict], len(case.bus), *sizes, *kinds)  # pyright: ignore[reportCallIssue]

    def minimal(self, failed: Trial) -> tuple[Case, list[str]]:
        """The smallest case found that fails as this trial did, and what a run on it then says."""
        with self.spec.sandbox(self.timeout) as sandbox:
            recipe = shrink(
                self._recipe(failed.trial),
                lambda recipe: self._trial(sandbox, failed.trial, recipe).outcome == failed.outcome,
                TRIES_AFTER_A_TIMEOUT if failed.outcome == "timeout" else TRIES,
            )
            case, _ = construct(recipe, f"stress-{self.seed}-{failed.trial}")
            tried = attempt(self.spec, sandbox, case)
        result = judged(self.spec, case, tried, self.tolerances, certified_reference(case, self.tolerances), ())
        source = f"droopcheck stress, seed {self.seed}, trial {failed.trial}, shrunk from {failed.buses} buses"
        case = replace(case, title=f"{self.spec.name}: {failed.outcome}", source=source)
        said = f"On that case, checked against pandapower: {result.verdict}" + f" ({result.message})" * bool(
            result.message
        )
        return case, [
            f"{said}.",
            *diagnosis(result.causes, result.advice),
            *tried.output.splitlines()[-1:] * (tried.point is None),
        ]
