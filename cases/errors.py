"""The two ways in which droopcheck declines: bad input, and a case that a method does not cover."""

from collections.abc import Iterable
from difflib import get_close_matches

MAX_PROBLEMS_SHOWN = 50


class InputError(ValueError):
    """Bad input. ``problems`` holds every problem found, each naming its place and cause."""

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        lines = list(self.problems[:MAX_PROBLEMS_SHOWN])
        if hidden := len(self.problems) - len(lines):
            lines.append(f"... and {hidden} more")
        return "\n".join(lines)


class Unsupported(Exception):
    """Raised by a solver, with the reason, for a case that its method does not cover."""


def suggest(word: object, known: Iterable[str]) -> str:
    """The tail of a message about an unknown name: the nearest known one, or else all of them."""
    known = list(known)
    near = get_close_matches(str(word)[:100].lower(), known, n=1, cutoff=0.5)
    return f"; did you mean '{near[0]}'?" if near else f"; choose from {', '.join(known)}"


def listing(items: Iterable[object], most: int = 12) -> str:
    """Names for a message, cut short when there are many."""
    names = [str(item) for item in items]
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def check_format(found: object, newest: int, place: object) -> None:
    """Refuse a saved file whose ``format`` number this release does not know."""
    if type(found) is not int or found < 1:
        raise InputError(f"{place}: 'format' must be a whole number such as {newest}, not {found!r}")
    if found > newest:
        raise InputError(f"{place}: format {found} is newer than this droopcheck reads ({newest}); upgrade it")
