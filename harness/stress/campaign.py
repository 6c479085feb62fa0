"""A stress campaign from start to report."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

from ...cases.writer import case_toml
from ...reports.text import slug
from ..comparison.rows import Tolerances
from ..document import Document, Section, document
from ..execution.solver_spec import SolverSpec
from ..execution.workers import Progress, Workers
from .journal import Journal
from .tally import Tally
from .trials import Campaign, Trial

# A batch of trials shares a sandbox, and is the most that an interruption loses. Its size follows from the
# count and not from the workers, so that the results do not depend on them.
BATCHES = 20
SMALLEST_BATCH = 10
LARGEST_BATCH = 100
HOW_TO_RESUME = "Add --resume to the same command to go on."


@dataclass(frozen=True)
class _Batch:
    campaign: Campaign
    numbers: range


def stress(
    specs: Sequence[SolverSpec],
    out: Path,
    *,
    count: int,
    seed: int,
    tolerances: Tolerances,
    timeout: float,
    workers: Workers,
    resume: bool,
    progress: Progress,
) -> tuple[Document, dict[str, str]]:
    """Try each solver on random microgrids, and shrink its worst failure. Ctrl-C ends it early, with a report.

    Args:
        specs: The solvers.
        out: The folder for the journal of trials.
        count: Trials for each solver.
        seed: The same seed gives the same microgrids.
        tolerances: How near the known solution an answer must be.
        timeout: Seconds allowed for one solve.
        workers: Where the trials run.
        resume: Go on from the trials that are already in ``out``.
        progress: Is told how many trials are done.

    Returns:
        The results, and by its file name the text of a minimal case for each solver that fails.

    Raises:
        InputError: The campaign in ``out`` cannot be resumed.
    """
    settings = {"solvers": [spec.to_dict() for spec in specs], "seed": seed, "tolerances": asdict(tolerances)}
    journal = Journal(out, settings, resume)
    campaigns = [Campaign(spec, seed, tolerances, timeout) for spec in specs]
    is_whole = _run_trials(campaigns, count, journal, workers, progress)

    tally = Tally([spec.name for spec in specs], journal)
    sections = [Section("Stress", _introduction(specs, seed), [tally.summary()])]
    files = {}
    if is_whole:
        paragraphs, files = _minimal_cases(campaigns, tally)
        if paragraphs:
            sections.append(Section("Minimal failures", paragraphs))
    sections.append(tally.breakdown())

    ok = is_whole and all(tally.outcomes[spec.name]["solved"] and not tally.failure(spec.name) for spec in specs)
    results = document(
        "stress",
        "Stress test",
        ok,
        _headline(tally, is_whole),
        sections,
        campaign=settings | {"count": count},
        outcomes={name: dict(counts) for name, counts in tally.outcomes.items()},
    )
    return results, files


def _run_trials(campaigns: list[Campaign], count: int, journal: Journal, workers: Workers, progress: Progress) -> bool:
    """Add the trials that are still missing to the journal. False if Ctrl-C came before the last."""
    done = Counter(trial.solver for trial in journal)
    finished = done.total()
    try:
        with workers.open() as spread:
            for trials in spread(_run_batch, _batches(campaigns, count, done)):
                journal.add(trials)
                finished += len(trials)
                progress(finished, count * len(campaigns))
    except KeyboardInterrupt:
        return False
    return True


def _batches(campaigns: list[Campaign], count: int, done: Counter[str]) -> Iterator[_Batch]:
    size = min(max(count // BATCHES, SMALLEST_BATCH), LARGEST_BATCH)
    for campaign in campaigns:
        for start in range(done[campaign.spec.name], count, size):
            yield _Batch(campaign, range(start, min(start + size, count)))


def _run_batch(batch: _Batch) -> list[Trial]:
    return batch.campaign.run(batch.numbers)


def _headline(tally: Tally, is_whole: bool) -> str:
    totals = sum(tally.outcomes.values(), Counter())
    outcomes = ", ".join(f"{number} {outcome}" for outcome, number in totals.items())
    headline = f"{totals.total()} trials: {outcomes or 'none finished'}."
    if is_whole:
        return headline
    return f"Interrupted after {headline} {HOW_TO_RESUME}"


def _introduction(specs: Sequence[SolverSpec], seed: int) -> list[str]:
    paragraphs = [f"Random microgrids from seed {seed}, each with a known solution. What a solver lacks is left out."]
    for spec in specs:
        if spec.accuracy != 1:
            paragraphs.append(f"{spec.name} is judged at {spec.accuracy:g} times the tolerances, as it declares.")
    return paragraphs


def _minimal_cases(campaigns: list[Campaign], tally: Tally) -> tuple[list[str], dict[str, str]]:
    """For each solver that fails: a paragraph, and by its file name the text of a minimal case."""
    paragraphs = []
    files = {}
    for number, campaign in enumerate(campaigns, 1):
        failed = tally.failure(campaign.spec.name)
        if failed is None:
            continue
        minimal = campaign.minimal(failed)
        name = "minimal.toml" if len(campaigns) == 1 else f"minimal-{number}-{slug(failed.solver)}.toml"
        files[name] = case_toml(minimal.case)
        units = "1 unit" if len(minimal.case.dg) == 1 else f"{len(minimal.case.dg)} units"
        size = f"{len(minimal.case.bus)} buses, {units}"
        opening = f"{failed.solver}, {failed.outcome} in trial {failed.trial}, shrinks to {name} ({size})."
        paragraphs.append(" ".join([opening, *minimal.findings]))
    return paragraphs, files
