"""The connections of a three-phase transformer, in the notation of IEC 60076-1, such as Dyn11."""

import re
from typing import Literal, NamedTuple, get_args

VectorGroup = Literal["Dyn", "YNyn", "YNd", "Yd", "Dd", "Dy", "Yy", "Yyn", "YNy", "Yzn", "Dzn"]
VECTOR_GROUPS: tuple[VectorGroup, ...] = get_args(VectorGroup)
DEGREES_PER_HOUR = 30


class Connections(NamedTuple):
    """How each side is wound: "d" (delta), "y" (star), "yn" (earthed star) or "zn" (earthed zigzag)."""

    hv: str
    lv: str


class NamedGroup(NamedTuple):
    """A vector group, and the shift that its clock number gives. With no clock number the shift is None."""

    name: VectorGroup
    shift_degree: float | None


def connections(group: VectorGroup) -> Connections:
    """The two sides of a vector group: its capitals are the high side."""
    hv = "".join(letter for letter in group if letter.isupper())
    return Connections(hv=hv.lower(), lv=group.removeprefix(hv))


def parse_vector_group(text: object) -> NamedGroup:
    """Read a vector group as a nameplate gives it, in capitals or not, with or without a clock number.

    Returns:
        Its usual spelling, and the angle by which the low side lags: 330 degrees for "Dyn11".

    Raises:
        ValueError: If the group is unknown, or cannot have that clock number.
    """
    spellings: dict[str, VectorGroup] = {group.lower(): group for group in VECTOR_GROUPS}
    parts = re.fullmatch(r"([a-z]+) ?([0-9]{1,2})?", str(text).strip().lower())
    if parts is None or parts[1] not in spellings:
        raise ValueError(f"{text!r} is not one of {', '.join(VECTOR_GROUPS)}, with or without a clock number")
    group = spellings[parts[1]]
    if parts[2] is None:
        return NamedGroup(group, None)

    clock = int(parts[2])
    # A delta or a zigzag turns the voltages by one hour against a star. Other wirings add two at a time.
    sides = connections(group)
    is_odd = sides.hv.startswith("y") != sides.lv.startswith("y")
    possible = range(1, 12, 2) if is_odd else range(0, 12, 2)
    if clock not in possible:
        raise ValueError(f"the clock number of a {group} transformer is {', '.join(map(str, possible))}, not {clock}")
    return NamedGroup(group, float(DEGREES_PER_HOUR * clock))
