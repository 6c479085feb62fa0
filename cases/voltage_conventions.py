"""The four ways of stating one balanced three-phase voltage, and the factors between them.

A bus's ``vn_kv`` is its line-to-line RMS voltage. Each factor is the same voltage in another convention, over that.
"""

import math

LINE_RMS = 1.0
PHASE_RMS = 1 / math.sqrt(3)
PHASE_PEAK = math.sqrt(2 / 3)
LINE_PEAK = math.sqrt(2)

# The volts that stand for 1 kV of ``vn_kv``.
VOLTS_PER_KV = {
    "phase_rms": 1000 / math.sqrt(3),
    "phase_peak": 1000 * PHASE_PEAK,
    "line_rms": 1000 * LINE_RMS,
    "line_peak": 1000 * LINE_PEAK,
}

# The factors by which a number is wrong when two conventions are mixed up.
PEAK_OVER_RMS = math.sqrt(2)
LINE_OVER_PHASE = math.sqrt(3)
LINE_RMS_OVER_PHASE_PEAK = math.sqrt(3 / 2)
