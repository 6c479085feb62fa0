"""A stress campaign from start to report."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict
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

# Trials to a sandbox, and so the most that an interruption loses. It follows from the count, not from the workers.
SMALLEST_BATCH, LARGEST_BATCH = 10, 100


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
    """The results, and a minimal case file for each solver that fails. Ctrl-C ends it early, with a report."""
    settings = {"solvers": [spec.to_dict() for spec in specs], "seed": seed, "tolerances": asdict(tolerances)}
    journal = Journal(out, settings, resume)
    campaigns = [Campaign(spec, seed, tolerances, timeout) for spec in specs]
    done, is_whole = Counter(trial.solver for trial in journal), True
    size = min(max(count // 20, SMALLEST_BATCH), LARGEST_BATCH)
    tasks = (
        (campaign, range(start, min(start + size, count)))
        for campaign in campaigns
        for start in range(done[campaign.spec.name], count, size)
    )
    finished = done.total()
    try:
        with workers.open() as spread:
            for trials in spread(_run, tasks):
                journal.add(trials)
                progress(finished := finished + len(trials), count * len(specs))
    except KeyboardInterrupt:
        is_whole = False

    tally = Tally([spec.name for spec in specs], journal)
    text, files = _minimal_cases(campaigns, tally) if is_whole else ([], {})
    totals = sum(tally.outcomes.values(), Counter())
    ok = is_whole and all(tally.outcomes[x.name]["solved"] and not tally.failure(x.name) for x in specs)
    headline = (
        f"{totals.total()} trials: " + (", ".join(f"{n} {kind}" for kind, n in totals.items()) or "none finished") + "."
    )
    headline = headline if is_whole else f"Interrupted after {headline} Add --resume to go on."
    about = f"Random microgrids from seed {seed}, each with a known solution. What a solver lacks is left out."
    looser = [
        f"{x.name} is judged at {x.accuracy:g} times the tolerances, as it declares." for x in specs if x.accuracy != 1
    ]
    sections = [
        Section("Stress", [about, *looser], [tally.summary()]),
        *[Section("Minimal failures", text)] * bool(text),
    ]
    parts = {"campaign": settings | {"count": count}, "outcomes": {name: dict(x) for name, x in tally.outcomes.items()}}
    return document("stress", "Stress test", ok, headline, [*sections, tally.breakdown()], **parts), files


def _run(task: tuple[Campaign, range]) -> list[Trial]:
    return task[0].run(task[1])


def _minimal_cases(campaigns: list[Campaign], tally: Tally) -> tuple[list[str], dict[str, str]]:
    text, files = [], {}
    for number, campaign in enumerate(campaigns, 1):
        if failed := tally.failure(campaign.spec.name):
            case, verdict = campaign.minimal(failed)
            name = "minimal.toml" if len(campaigns) == 1 else f"minimal-{number}-{slug(failed.solver)}.toml"
            files[name] = case_toml(case)
            size = f"{len(case.bus)} buses, {len(case.dg)} unit{'s' * (len(case.dg) > 1)}"
            text.append(
                " ".join(
                    [
                        f"{failed.solver}, {failed.outcome} in trial {failed.trial}, shrinks to {name} ({size}).",
                        *verdict,
                    ]
                )
            )
    return text, files
