"""How often the diagnosis is right, silent or wrong, on results whose mistakes are known.

    python benchmarks/diagnosis.py [--seed N] [--scale X] [--only KIND ...] [--list]

The trials are those of tests/support/diagnosis_trials.py. The exit status is 1 if any cause is wrong.
"""

import argparse
import statistics
import sys
from collections import Counter
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))

from support import diagnosis_trials as trials  # pyright: ignore[reportMissingImports]

DECIMALS = 4  # of the rounded results


def kinds_of_trial(seed: int, scale: float) -> dict[str, Iterable[Any]]:
    """The trials of each kind, by its name. None is made before it is asked for."""

    def many(trial: Callable[..., Any], count: int, **options: Any) -> Iterable[Any]:
        for k in range(round(count * scale)):
            yield trial(seed * 10_000 + k, **options)

    return {
        "one-number": many(trials.wrong_numbers_trial, 200),
        "two-numbers": many(trials.wrong_numbers_trial, 40, count_of_numbers=2),
        "three-numbers": many(trials.wrong_numbers_trial, 20, count_of_numbers=3),
        "mutants": trials.mutant_trials(seed, share=scale),
        "code-bugs": trials.code_bug_trials(seed, cases_each=max(round(2 * scale), 1)),
        "two-code-bugs": many(trials.two_bugs_trial, 30),
        "unforeseen": trials.code_bug_trials(seed, cases_each=max(round(3 * scale), 1), is_foreseen=False),
        "unfinished": many(trials.unfinished_trial, 30),
        "noise": many(trials.noise_trial, 45),
        "six-decimals-one-number": many(trials.wrong_numbers_trial, 40, decimals=6),
        "rounded-one-number": many(trials.wrong_numbers_trial, 40, decimals=DECIMALS),
        "rounded-code-bugs": trials.code_bug_trials(seed, cases_each=1, decimals=DECIMALS),
        "rounded-unforeseen": trials.code_bug_trials(seed, cases_each=1, decimals=DECIMALS, is_foreseen=False),
        "voltages-one-number": many(trials.wrong_numbers_trial, 30, only_voltages=True),
        "voltages-code-bugs": trials.code_bug_trials(seed, cases_each=1, only_voltages=True),
    }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--scale", type=float, default=1.0, help="a factor on the number of trials")
    parser.add_argument("--only", nargs="+", choices=list(kinds_of_trial(0, 0)), metavar="KIND")
    parser.add_argument("--list", action="store_true", help="show each trial that is missed, not only each wrong one")
    arguments = parser.parse_args()

    wrong = 0
    for kind, marked_trials in kinds_of_trial(arguments.seed, arguments.scale).items():
        if arguments.only and kind not in arguments.only:
            continue
        marks = Counter()
        seconds = []
        for marked in marked_trials:
            marks[marked.mark] += 1
            seconds.append(marked.seconds)
            if marked.mark == "wrong" or (arguments.list and marked.mark == "missed"):
                print(f"  {marked.mark}: {marked.name}\n    {marked.result.causes} {' '.join(marked.result.advice)}")
        counts = ", ".join(f"{marks[mark]} {mark}" for mark in ("right", "missed", "wrong"))
        times = f"median {statistics.median(seconds or [0]):.2f} s, longest {max(seconds, default=0):.2f} s of CPU"
        print(f"{kind}: {len(seconds)} trials, {counts}; {times}", flush=True)
        wrong += marks["wrong"]
    return 1 if wrong else 0


if __name__ == "__main__":
    sys.exit(main())
