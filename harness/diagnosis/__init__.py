"""Why a result is wrong. Its numbers are put into the equations, and those that break are solved for the mistake.

Start at ``diagnose.py``. The mistakes are in ``known_mistakes.py``, ``column_patterns.py`` and ``row_errors.py``.
"""

from .diagnose import diagnosed
from .not_ruled_out import mistakes_not_ruled_out

__all__ = ["diagnosed", "mistakes_not_ruled_out"]
