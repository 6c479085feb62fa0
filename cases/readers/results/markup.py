"""The tables of a Markdown or LaTeX file, as they come from a paper."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from ...errors import InputError
from .. import files
from ..grid import Grid, limited
from ..header_row import GridRow
from ..workbook import Covered

_PIPE_RULE = re.compile(r"[ \t|:]*-[ \t|:-]*")
_TABULAR = re.compile(r"\\(?P<edge>begin|end)\{(?P<name>tabular[*xy]?|longtable|array|tblr)\}")
_GROUP = r"\{(?:[^{}]|\{[^{}]*\})*\}"  # a {group}, with groups inside it one deep
_RULES = re.compile(
    rf"\\(hline|hdashline|toprule|midrule|bottomrule|addlinespace|end(first)?head|end(last)?foot)\b(\[[^\]]*\])?"
    rf"|\\(cline|cmidrule|rowcolor|cellcolor|textcolor|color|noalign|label|caption|vspace|hspace|[hv]?phantom|cite|tnote|footnote)"
    rf"(\([^)]*\))?(\[[^\]]*\])?{_GROUP}"
)
_ROW_END = re.compile(r"(?:\\\\\*?|\\tabularnewline)(?:\[[^\]]*\])?")
_MULTICOLUMN = re.compile(rf"\s*\\multicolumn\s*\{{\s*(?P<span>\d{{1,2}})\s*\}}\s*{_GROUP}")
_MULTIROW = re.compile(rf"\\multirow\s*(\[[^\]]*\])?\{{\s*(?P<span>-?\d{{1,3}})\s*\}}\s*(\*|{_GROUP})")
_POWER_OF_TEN = re.compile(r"\s*(?:\\times|\\cdot|×|·)\s*10\s*\^\s*\{?\s*([+−-]?\d+)\s*\}?")
_COMMAND = re.compile(r"\\([A-Za-z]+)\s*")
_SYMBOLS = {
    "angle": "∠",
    "phase": "∠",
    "circ": "°",
    "degree": "°",
    "textdegree": "°",
    "delta": " δ ",
    "theta": " θ ",
    "omega": " ω ",
    "Delta": " Δ ",
    "pm": "±",
    "approx": "≈",
    "textminus": "-",
    "kilo": "k",
    "mega": "M",
    "volt": "V",
    "watt": "W",
    "hertz": "Hz",
    "radian": "rad",
    "per": "/",
    "second": "s",
    "Re": " re ",
    "Im": " im ",
}
# These only style their text. Any other command stays, so that a cell which it could change is not read.
_STYLES = re.compile(
    r"(text|math)(bf|it|rm|sf|tt|sc|normal)?|textsubscript|emph|bf|it|rm|bfseries|boldmath|boldsymbol|bm|underline|mbox"
    r"|num|si|SI|qty|unit|left|right|[lr]?vert|mid|small|footnotesize|scriptsize|centering|makecell|thead|q?quad|dot"
)


@dataclass(frozen=True)
class Markup:
    """The tables of a document by their titles, "table 1" and so on, and the text around them."""

    grids: dict[str, Grid]
    prose: str


def read_markup(text: str, path: Path) -> Markup | None:
    """The tables of a LaTeX or Markdown text, or None if the text is neither."""
    if _TABULAR.search(text) or path.suffix.lower() == ".tex":
        tables, prose = _latex_tables(text, path)
    else:
        tables, prose = _markdown_tables(text)
    if not tables:
        return None
    grids = {}
    for number, rows in enumerate(tables, 1):
        place = f"{path}, table {number}" if len(tables) > 1 else str(path)
        grids[f"table {number}"] = Grid(place, limited(rows, path))
    return Markup(grids, "\n".join(map(plain_text, prose.split("\n"))))


def plain_text(cell: str) -> str:
    """A cell without its markup: "$-1.2 \\times 10^{-3}$" is "-1.2e-3"."""
    text = _POWER_OF_TEN.sub(r"e\1", cell.replace("$", ""))
    text = re.sub(r"\\ang\{([^{}]*)\}", r"\1°", text)
    text = re.sub(r"\\[,;:! ()]|~|\\\\|&nbsp;|<br ?/?>", " ", text)
    text = re.sub(r"</?(su[bp]|b|i|em|strong)>", " ", text)
    text = _COMMAND.sub(_symbol, text)
    text = re.sub(r"\\([%_#&|])", r"\1", text)
    text = re.sub(r"\^\s*\{?\s*°", "°", text)
    text = re.sub(r"[{}`]|\*\*", "", text)
    text = re.sub(r"^\s*--(?=\d)", "-", text)  # a dash, as a minus sign
    return " ".join(text.split()).strip("*_")


def _symbol(command: re.Match[str]) -> str:
    if _STYLES.fullmatch(command[1]):
        return ""
    return _SYMBOLS.get(command[1], command[0])


def _markdown_tables(text: str) -> tuple[list[list[GridRow]], str]:
    """A table starts at a line above a rule such as |---|---|, and goes on while the lines have a |."""
    if not re.search(r"-[ \t:]*\||\|[ \t:]*-", text):
        return [], ""
    lines = text.split("\n")
    tables: list[list[GridRow]] = []
    prose = []
    is_inside = False
    for number, (line, following) in enumerate(zip(lines, [*lines[1:], ""], strict=True), 1):
        if not is_inside and "|" in line and _is_rule(following):
            tables.append([])
            is_inside = True
        is_inside = is_inside and "|" in line
        if not is_inside:
            prose.append(line)
        elif not _is_rule(line):
            tables[-1].append(GridRow(number, _markdown_cells(line)))
    return tables, "\n".join(prose)


def _is_rule(line: str) -> bool:
    return "|" in line and bool(_PIPE_RULE.fullmatch(line))


def _markdown_cells(line: str) -> list[str]:
    line = re.sub(r"(?<=[\s$])\|([VUE](_\w+)?)\|(?=[\s$])", r"\1", line.strip())  # |V|, with its bars not escaped
    line = re.sub(r"^\||(?<!\\)\|$", "", line)
    return [plain_text(cell) for cell in re.split(r"(?<!\\)\|", line)]


def _latex_tables(text: str, path: Path) -> tuple[list[list[GridRow]], str]:
    text = re.sub(r"(?<!\\)%.*", "", text)
    edges = list(_TABULAR.finditer(text))
    if not edges:  # only the rows, as a script writes them for \input
        return [list(_latex_rows(text, first_line=1))], ""
    tables = []
    prose = text[: edges[0].start()]
    line = 1 + prose.count("\n")
    for position in range(0, len(edges), 2):
        pair = edges[position : position + 2]
        if [edge["edge"] for edge in pair] != ["begin", "end"]:
            raise InputError(f"{path}, row {line}: this {pair[0]['name']} is not closed, or has another one inside it")
        body = text[pair[0].end() : pair[1].start()]
        tables.append(list(_latex_rows(_without_column_types(body, pair[0]["name"]), line)))
        following = edges[position + 2].start() if position + 2 < len(edges) else len(text)
        prose += text[pair[1].end() : following]
        line += text.count("\n", pair[0].start(), following)
    return tables, prose


def _without_column_types(body: str, environment: str) -> str:
    """Skip the arguments of the environment: {lcc}, and before it the width of a tabularx or tabular*."""
    arguments = 2 if environment[-1] in "*x" or environment == "tabulary" else 1
    depth = 0
    for brace in re.finditer(r"[{}]", body):
        depth += 1 if brace[0] == "{" else -1
        if depth == 0:
            arguments -= 1
            if not arguments:
                return "\n" * body.count("\n", 0, brace.end()) + body[brace.end() :]
    return body


def _latex_rows(body: str, first_line: int) -> Iterator[GridRow]:
    """A label that spans several rows, as a bus does its phases, is given to each."""
    line = first_line
    spanning: dict[int, list[str]] = {}  # by column: the label, once for each row still to come
    for text in _split_rows(body):
        content = _RULES.sub(lambda rule: "\n" * rule[0].count("\n"), text)
        number = line + content[: len(content) - len(content.lstrip())].count("\n")
        line += text.count("\n")
        cells = []
        for written in re.split(r"(?<!\\)&", content)[: files.MAX_COLUMNS + 1]:
            wide = _MULTICOLUMN.match(written)
            tall = _MULTIROW.search(written)
            cell = plain_text(_MULTIROW.sub("", written[wide.end() :] if wide else written))
            if tall:
                spanning[len(cells)] = [cell] * (int(tall["span"]) - 1)
            elif not cell and spanning.get(len(cells)):
                cell = spanning[len(cells)].pop()
            cells.append(cell)
            if wide:
                cells += [Covered()] * (int(wide["span"]) - 1)
        yield GridRow(number, cells)


def _split_rows(body: str) -> Iterator[str]:
    """At each \\\\ that is not inside braces, where it only breaks a line within a cell."""
    start = 0
    counted = 0
    depth = 0
    for end in _ROW_END.finditer(body):
        depth += body.count("{", counted, end.start()) - body.count("}", counted, end.start())
        counted = end.start()
        if depth <= 0:
            yield body[start : end.start()]
            start = end.end()
    yield body[start:]
