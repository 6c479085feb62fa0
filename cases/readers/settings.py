"""The keys of a case file that are not tables: its bases, its choices and its description."""

from collections.abc import Mapping
from typing import Any

from ..errors import check_format, plain_word, suggest
from ..model import TABLES
from .assembly import Draft
from .cells import parse_id, parse_number

FORMAT = 1
_NUMBERS = ("f_hz", "base_mva", "vn_kv", "load_scale")
_CHOICES = {"q_droop_voltage": ("local", "shared"), "phases": (1, 3), "fitted": (False, True)}
_TEXTS = ("name", "title", "source")
_KEYS = ("format", "network", "reference_bus", "assumptions", *_NUMBERS, *_CHOICES, *_TEXTS, *TABLES)


def read_settings(document: Mapping[str, Any], draft: Draft) -> None:
    """Put the document's settings, and what is wrong with them, into the draft."""
    if "format" in document:
        check_format(document["format"], FORMAT, draft.place)
    else:
        draft.problems.append(f"{draft.place}: the line 'format = {FORMAT}' is missing")
    for key, value in document.items():
        if key not in _KEYS:
            draft.problems.append(f"{draft.place}: unknown key '{key}'{suggest(key, _KEYS)}")
        elif key not in ("format", "network", *TABLES):
            try:
                draft.settings[key] = _setting(key, value)
            except ValueError as error:
                draft.problems.append(f"{draft.place}: {key}: {error}")
                if key in _NUMBERS:
                    draft.settings[key] = 1.0  # stands in, so that it is not reported as missing too


def _setting(key: str, value: Any) -> Any:
    if key in _NUMBERS:
        return _positive(value, may_be_zero=key == "load_scale")
    if key in _CHOICES:
        return _choice(value, _CHOICES[key])
    if key == "name":
        return _one_line(value)
    if key in _TEXTS:
        if not isinstance(value, str):
            raise ValueError(f"it must be text, not {value!r}")
        return value
    if key == "assumptions":
        sentences = value if isinstance(value, list | tuple) else [value]
        return tuple(map(str, sentences))
    return parse_id(value)  # reference_bus


def _positive(value: Any, may_be_zero: bool) -> float:
    number = parse_number(value)
    if number < 0 or (number == 0 and not may_be_zero):
        raise ValueError(f"it must be positive, not {value!r}")
    return number


def _choice(value: Any, choices: tuple[Any, ...]) -> Any:
    meant = plain_word(value) if isinstance(value, str) else value
    if meant not in choices:
        raise ValueError(f"it must be {' or '.join(map(repr, choices))}, not {value!r}")
    return choices[choices.index(meant)]  # 3, where the file has 3.0


def _one_line(value: Any) -> str:
    if isinstance(value, str) and value.strip() and value.replace("\xa0", " ").isprintable():
        return value
    raise ValueError(f"it must be text, on one line, not {value!r}")
