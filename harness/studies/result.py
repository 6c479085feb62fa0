"""What a study hands back."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from ...cases.model import Case
from ...cases.writer import case_toml
from ..document import Document


@dataclass(frozen=True)
class StudyResult:
    """A study's report, and the designs that it confirmed."""

    document: Document
    designs: Mapping[str, Case] = field(default_factory=dict)  # by file name

    @property
    def files(self) -> dict[str, str]:
        """The text of each design's case file, by its name."""
        return {name: case_toml(case) for name, case in self.designs.items()}
