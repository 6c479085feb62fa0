"""Whether a microgrid could stay at its operating point: the small-signal stability of the time-domain model."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING

import numpy as np

from ...cases.errors import InputError
from ...cases.model import Case
from ...cases.point import OperatingPoint
from ...cases.readers.case_file import CaseLike, load_case
from .assumptions import TimeConstants, describe
from .equilibrium import equilibrium_at
from .margins import SCALED_GAINS, Margin, gain_margin
from .model import Model
from .modes import all_modes, finding, is_damped

if TYPE_CHECKING:
    import pandas as pd

# All eigenvalues are computed, so the time grows with the cube of the number of states.
MOST_STATES = 8000  # some minutes, and 3 GB
MOST_STATES_FOR_MARGINS = 1500  # they take some 50 sets of eigenvalues
MAIN_SHARE = 0.1  # a part with this share of a mode's participation is named as taking part


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Stability:
    """The modes of a case at its operating point. They hold under ``assumptions``, and say nothing of a solver.

    Attributes:
        case: The case.
        eigenvalues: In 1/s and rad/s: one of each complex pair, the slowest to decay first. The zero mode of the
            common angle is left out, and so are those of idle controllers.
        parts: The columns of ``shares``: each unit, then the network and the loads.
        shares: Each mode's participation factors, summed by part. Each row sums to 1.
        gain_margins: For both gains, for mp alone and for nq alone. It is empty if they were not computed.
        assumptions: The unit models, and every value that was assumed.
    """

    case: Case
    eigenvalues: np.ndarray
    parts: tuple[str, ...]
    shares: np.ndarray
    gain_margins: tuple[Margin, ...]
    assumptions: tuple[str, ...]

    def __repr__(self) -> str:
        return f"<Stability of {self.case.name!r}: {self.summary}>"

    @property
    def stable(self) -> bool:
        """Whether every mode decays."""
        return bool(is_damped(self.eigenvalues[0]))

    @property
    def summary(self) -> str:
        """The finding and its assumptions, in one line."""
        return finding(self.eigenvalues[0], self.assumptions)

    @property
    def modes(self) -> pd.DataFrame:
        """``real`` (1/s), ``imag`` (rad/s), ``f_hz``, ``damping_ratio``, and the parts that are ``taking_part``."""
        import pandas as pd

        size = abs(self.eigenvalues)
        columns = {
            "real": np.real(self.eigenvalues),
            "imag": np.imag(self.eigenvalues),
            "f_hz": np.imag(self.eigenvalues) / math.tau,
            "damping_ratio": -np.real(self.eigenvalues) / np.where(size > 0, size, 1),
            "taking_part": [self._taking_part(shares) for shares in self.shares],
        }
        return pd.DataFrame(columns, index=self._mode_numbers())

    @property
    def participation(self) -> pd.DataFrame:
        """``shares``, with a row for each mode and a column for each part."""
        import pandas as pd

        return pd.DataFrame(self.shares, index=self._mode_numbers(), columns=pd.Index(self.parts))

    @property
    def margins(self) -> pd.DataFrame:
        """The ``factor`` on the gains at which stability changes, indexed by ``both``, ``mp`` and ``nq``."""
        import pandas as pd

        rows = [asdict(margin) for margin in self.gain_margins]
        columns = pd.Index(["gains", "factor", "mode_rad_s", "searched_to"])
        return pd.DataFrame(rows, columns=columns).set_index("gains")

    def _mode_numbers(self) -> pd.Index:
        import pandas as pd

        return pd.RangeIndex(1, len(self.eigenvalues) + 1, name="mode")

    def _taking_part(self, shares: np.ndarray) -> str:
        largest_first = np.argsort(-shares, kind="stable")
        named = [k for k in largest_first if shares[k] >= min(MAIN_SHARE, shares.max())]
        return ", ".join(f"{self.parts[k]} ({shares[k]:.0%})" for k in named)


def stability(
    case: CaseLike,
    point: OperatingPoint | None = None,
    *,
    margins: bool = True,
    assume: Mapping[str, float] | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Stability:
    """Linearise the time-domain model of a balanced case at its operating point, and find its modes.

    Args:
        case: A ``Case``, or anything that ``load_case`` takes.
        point: A load flow's solution of the case. By default it is the pandapower reference.
        margins: Also find by what factor the gains can be scaled. This is left out beyond 1,500 states.
        assume: Other values for ``load_recovery_s``, ``follower_lag_s`` and ``controller_s``.
        progress: Called with the work done and the work in all.

    Returns:
        The modes, the parts that take part in each, the margins and the assumptions.

    Raises:
        InputError: If the model does not cover the case, it has more than 8,000 states, or ``point`` is no solution.
    """
    case = load_case(case)
    times = TimeConstants.given(assume)
    model = Model(case, times)
    if model.layout.size > MOST_STATES:
        raise InputError(f"{case.name}: its {model.layout.size:,} states are more than the {MOST_STATES:,} allowed")
    if point is None:
        from ..derived import reference

        point = reference(case).point
    equilibrium = equilibrium_at(model, point)
    modes = all_modes(model, equilibrium.jacobian)

    found = []
    if margins and model.layout.size <= MOST_STATES_FOR_MARGINS:
        for gains in SCALED_GAINS:
            if progress:
                progress(len(found), len(SCALED_GAINS))
            found.append(gain_margin(model, equilibrium.x, modes.eigenvalues[0], gains))
    return Stability(
        case=case,
        eigenvalues=modes.eigenvalues,
        parts=tuple(modes.parts),
        shares=modes.participation,
        gain_margins=tuple(found),
        assumptions=describe(case, times),
    )
