"""The settings that every search takes, beyond its limits. None of them is in the papers."""

from typing import Annotated

from pydantic import Field

from ...references.dynamics.assumptions import TimeConstants
from .limits import LimitSettings
from .settings import NonNegative, Positive

SetPointError = Annotated[float, Field(gt=0, le=0.1)]


class SearchSettings(LimitSettings):
    """The limits, the set-point errors that a design is tried with, and how its stability is found."""

    v0_error_pu: SetPointError = 0.002
    f0_error_pu: SetPointError = 0.0001
    require_stable: bool = False
    least_decay_per_s: NonNegative = 0.01  # of every mode, if stability is required
    load_recovery_s: Positive = TimeConstants.load_recovery_s
    follower_lag_s: Positive = TimeConstants.follower_lag_s
    controller_s: Positive = TimeConstants.controller_s

    @property
    def time_constants(self) -> TimeConstants:
        """Those that the time-domain model assumes."""
        return TimeConstants(self.load_recovery_s, self.follower_lag_s, self.controller_s)
