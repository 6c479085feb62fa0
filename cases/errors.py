"""The two ways in which droopcheck declines: bad input, and a case that a method does not cover."""

import re
from collections.abc import Iterable
from difflib import get_close_matches

MAX_PROBLEMS_SHOWN = 50
LONGEST_NAME_COMPARED = 100  # characters; the search for a near name slows down with the square of this


class InputError(ValueError):
    """Bad input: a file, a case, a result or an option that droopcheck cannot use.

    The command line prints the problems and exits with status 2.

    Args:
        *problems: One sentence for each problem found, which names its place and its cause.

    Attributes:
        problems: All of those sentences. ``str(error)`` shows the first 50, one to a line.
    """

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        lines = list(self.problems[:MAX_PROBLEMS_SHOWN])
        hidden = len(self.problems) - len(lines)
        if hidden:
            lines.append(f"... and {hidden} more")
        return "\n".join(lines)


class Unsupported(Exception):
    """Raised by a solver for a case that its method does not cover.

    Its one argument is the reason, as in ``raise Unsupported("the network is meshed")``. The verdict is then
    ``unsupported``, which is not a failure.
    """


def suggest(word: object, known: Iterable[str]) -> str:
    """The tail of a message about an unknown name: the nearest known one, or else all of them."""
    known = list(known)
    near = get_close_matches(str(word)[:LONGEST_NAME_COMPARED].lower(), known, n=1, cutoff=0.5)
    if near:
        return f"; did you mean '{near[0]}'?"
    return f"; choose from {', '.join(known)}"


def listing(items: Iterable[object], most: int = 12) -> str:
    """Names for a message, cut short when there are more than ``most``."""
    names = [str(item) for item in items]
    shown = ", ".join(names[:most])
    if len(names) > most:
        return f"{shown} and {len(names) - most} more"
    return shown


def check_format(found: object, newest: int, place: object) -> None:
    """Refuse a saved file whose ``format`` number this release does not know.

    Args:
        found: The value of the file's ``format`` key.
        newest: The highest format that this release reads.
        place: The file, for the message.

    Raises:
        InputError: The value is not a format number, or is newer than ``newest``.
    """
    if isinstance(found, float) and found.is_integer():  # MATLAB and spreadsheets know no other numbers
        found = int(found)
    if type(found) is not int or found < 1:
        raise InputError(f"{place}: 'format' must be a whole number such as {newest}, not {found!r}")
    if found > newest:
        raise InputError(f"{place}: format {found} is newer than this droopcheck reads ({newest}); upgrade it")


def plain_word(value: object, separator: str = "_") -> str:
    """A word in lower case, with its parts joined by ``separator``: " Phase RMS" is "phase_rms"."""
    return separator.join(re.split(r"[\s_-]+", str(value).strip().lower()))
