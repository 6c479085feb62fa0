"""A stress campaign from start to report."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

from ...cases.writer import case_toml
from ...reports.schema import Results
from ...reports.text import slug
from ..comparison.rows import Tolerances
from ..document import Section, document
from ..execution.solver_spec import SolverSpec
from ..execution.workers import Progress, Workers
from .journal import Journal, Settings, open_journal
from .tally import Tally
from .trials import PLAIN_FEEDERS, Campaign, Trial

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


@dataclass(frozen=True)
class _MinimalCases:
    paragraphs: list[str]  # one for each solver that fails
    files: dict[str, str]  # the text of its minimal case, by file name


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
) -> tuple[Results, dict[str, str]]:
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
        InputError: The campaign in ``out`` cannot be resumed, or is still running. Any other error that stops
            the campaign gets a note that says how to resume it.
    """
    settings = Settings(solvers=[spec.to_dict() for spec in specs], seed=seed, tolerances=asdict(tolerances))
    failures = _MinimalCases(paragraphs=[], files={})
    with open_journal(out, settings, resume) as journal:
        campaigns = [Campaign(spec, seed, tolerances, timeout, journal.recipe) for spec in specs]
        done = Counter(trial.solver for trial in journal)
        names = [spec.name for spec in specs]
        try:
            _run_trials(campaigns, count, done, journal, workers, progress)
            tally = Tally(names, journal)
            failures = _minimal_cases(campaigns, tally)
            is_whole = True
        except KeyboardInterrupt:
            tally = Tally(names, journal)
            is_whole = False
        except Exception as error:  # such as a full disk, or a lost scheduler
            error.add_note(f"The finished trials are kept in {journal.path}. {HOW_TO_RESUME}")
            raise

    sections = [Section("Stress", _introduction(specs, seed, journal.recipe, tally), [tally.summary()])]
    if failures.paragraphs:
        sections.append(Section("Minimal failures", failures.paragraphs))
    sections.append(tally.breakdown())

    ok = is_whole and all(tally.outcomes[name]["solved"] and not tally.failure(name) for name in names)
    results = document(
        "stress",
        "Stress test",
        ok,
        _headline(tally, is_whole),
        sections,
        campaign={**settings, "recipe": journal.recipe, "count": count},
        outcomes={name: dict(counts) for name, counts in tally.outcomes.items()},
    )
    return results, failures.files


def _run_trials(
    campaigns: list[Campaign], count: int, done: Counter[str], journal: Journal, workers: Workers, progress: Progress
) -> None:
    """Add the trials that are not yet ``done`` to the journal."""
    finished = done.total()
    with workers.open() as spread:
        for trials in spread(_run_batch, _batches(campaigns, count, done)):
            journal.add(trials)
            finished += len(trials)
            progress(finished, count * len(campaigns))


def _batches(campaigns: list[Campaign], count: int, done: Counter[str]) -> Iterator[_Batch]:
    for campaign in campaigns:
        size = min(max(count // BATCHES, SMALLEST_BATCH), LARGEST_BATCH)
        if campaign.spec.starts_once:  # each batch costs it a slow start
            size = LARGEST_BATCH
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


def _introduction(specs: Sequence[SolverSpec], seed: int, recipe: int, tally: Tally) -> list[str]:
    paragraphs = [f"Random microgrids from seed {seed}, each with a known solution. What a solver lacks is left out."]
    if recipe == PLAIN_FEEDERS:
        paragraphs.append(
            "Release 1 started this campaign, so it goes on with balanced feeders of lines and loads alone. "
            "A new campaign draws from the whole model."
        )
    for spec in specs:
        if spec.accuracy != 1:
            paragraphs.append(f"{spec.name} is judged at {spec.accuracy:g} times the tolerances, as it declares.")
        if tally.outcomes[spec.name]["another solution"]:
            paragraphs.append(
                f"Where {spec.name} found another solution, the microgrid has two. Its answer satisfies every "
                "equation, at ordinary voltages and frequency, so it is no failure."
            )
        not_covered = tally.not_covered(spec.name)
        if not_covered and recipe != PLAIN_FEEDERS:
            paragraphs.append(f"Not covered by a trial that {spec.name} solved: {', '.join(not_covered)}.")
    return paragraphs


def _minimal_cases(campaigns: list[Campaign], tally: Tally) -> _MinimalCases:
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
    return _MinimalCases(paragraphs, files)
