"""Which of OpenDSS's commands, options and properties a file may use.

A command or an option is run only if it is listed here. All names are in full and in lower case.
"""

import re
from collections.abc import Sequence

# Commands that define or edit an object. Their first parameter names it.
EDITING_COMMANDS = {"new", "edit", "batchedit", "select"}
CONTINUING_COMMANDS = {"more", "m", "~"}
# Commands that change the circuit in memory and do nothing else, whatever their parameters are.
PLAIN_COMMANDS = {
    "allocateloads",
    "buildy",
    "calcvoltagebases",
    "clear",
    "clearall",
    "close",
    "disable",
    "enable",
    "init",
    "makebuslist",
    "open",
    "remove",
    "reprocessbuses",
    "setkvbase",
    "setloadandgenkv",
}
# Commands that would change the circuit, but cannot be run. To skip one would give another circuit than the file's.
REFUSED_COMMANDS = {
    "estimate": "it writes a file; use AllocateLoads",
    "makeposseq": "a positive-sequence model is not a three-phase network",
    "reconductor": "edit the lines themselves",
    "reduce": "read the circuit before it is reduced",
    "rephase": "it writes a file",
}
# Commands that only place buses on a map. They are skipped without a note.
DRAWING_COMMANDS = {"buscoords", "latlongcoords", "giscoords", "setbusxy", "interpolate", "rotate", "uuids"}

# The options of Set and Solve that bear on a snapshot load flow.
OPTIONS = {
    "%growth",
    "algorithm",
    "allocationfactors",
    "allowduplicates",
    "basefrequency",
    "cfactors",
    "cktmodel",
    "controlmode",
    "defaultbasefrequency",
    "earthmodel",
    "frequency",
    "genmult",
    "loadmodel",
    "loadmult",
    "longlinecorrection",
    "maxcontroliter",
    "maxiterations",
    "miniterations",
    "numallociterations",
    "tolerance",
    "voltagebases",
    "year",
}

# Properties that load a library, feed one, write a trace or keep a file open.
UNSAFE_PROPERTY = re.compile(r"dll|usermodel|userdata|shaft|dynadata|trace|memorymapping")
# In these classes Action opens or closes a switch. In the others it mostly saves a file.
SWITCHING_CLASSES = {"fuse", "recloser", "relay", "swtcontrol"}
FILE_PROPERTIES = {"csvfile", "pqcsvfile", "sngfile", "dblfile"}  # the engine only reads these


def full_name(written: str, names: Sequence[str]) -> str | None:
    """The name that OpenDSS takes a word for: the same one, or else the first that begins with it."""
    word = written.lower()
    if word in names:
        return word
    return next((name for name in names if name.startswith(word)), None)
