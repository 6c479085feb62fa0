"""Reads a MATPOWER ``.m`` file without running it.

It evaluates what case files use: tables, arithmetic, a few functions, and assignments to columns, such
as the unit conversions after the tables. Any other statement is refused by name, since it may change
the data.
"""

import operator
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...errors import InputError

# The values that MATPOWER's idx_bus, idx_brch and idx_gen return, in order.
_INDEX_FUNCTIONS = {
    "idx_bus": [1, 2, 3, 4, *range(1, 18)],
    "idx_brch": [*range(1, 12), *range(14, 20), 12, 13, 20, 21],
    "idx_gen": [*range(1, 11), *range(22, 26), *range(11, 22)],
}
_CONSTANT_NAMES = {
    "idx_bus": "PQ PV REF NONE BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN",
    "idx_brch": "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS",
    "idx_gen": "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN",
}
_FUNCTIONS = {"sqrt": np.sqrt, "abs": np.abs, "sin": np.sin, "cos": np.cos, "tan": np.tan}
_FUNCTIONS |= {"asin": np.arcsin, "acos": np.arccos, "atan": np.arctan}
_CONSTANTS = {"pi": np.pi, "Inf": np.inf, "inf": np.inf, "NaN": np.nan, "nan": np.nan}
_OPERATORS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv, "^": operator.pow}
_NUMBER = r"(?:\d+(?:\.(?![*/^]))?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_TOKEN = re.compile(rf"\s*({_NUMBER}|[A-Za-z]\w*(?:\.[A-Za-z]\w*)*|\.[*/^]|\S)", re.A)
_STRING = r"""(?<![\w)\]}.'])'[^'\n]*(?:''[^'\n]*)*'|"[^"\n]*\""""
_PLAIN_ROW = re.compile(r"[-+\d.eE\s,]*", re.A)


class _Refused(ValueError):
    pass


def evaluate(text: str, place: object) -> dict[str, Any]:
    """The fields of the case that the script defines. Text and cell arrays are None."""
    names: dict[str, Any] = {}
    outputs = ["mpc"]
    statements = list(_statements(text, place))
    for position, (line, statement) in enumerate(statements):
        if position == 0 and (head := re.fullmatch(r"function\b([\w\s,\[\]]+)=[\w\s()]+", statement)):
            outputs = re.findall(r"\w+", head[1]) or outputs
            continue
        if statement == "return" or (statement in ("end", "endfunction") and position == len(statements) - 1):
            break
        try:
            with np.errstate(all="ignore"):
                _execute(statement, names)
        except (ValueError, IndexError, TypeError, RecursionError) as error:
            shown = " ".join(statement[:200].split())[:70]
            cause = error if isinstance(error, _Refused) else "its values do not fit together"
            raise InputError(f"{place}, line {line}: cannot read '{shown}': {cause}") from error
    if len(outputs) > 1:  # version 1 of the format returns each table by itself
        return {name: names[name] for name in outputs if name in names}
    return {name.split(".", 1)[1]: value for name, value in names.items() if name.startswith(f"{outputs[0]}.")}


def _statements(text: str, place: object) -> Iterator[tuple[int, str]]:
    """Each statement with its line number, without comments, and with every string emptied."""
    kept, block_depth = [], 0
    for line in text.split("\n"):
        block_depth += line.strip() == "%{"
        kept.append("" if block_depth else line)
        block_depth -= block_depth > 0 and line.strip() == "%}"
    noise = re.compile(rf"({_STRING})|(\.\.\.[^\n]*\n)|[%#][^\n]*")
    text = noise.sub(lambda m: "''" if m[1] else "\v" if m[2] else "", "\n".join(kept)) + "\n"
    start, depth, line = 0, 0, 1
    for mark in re.finditer(r"[\[\](){};,\n]", text):
        depth += (mark[0] in "[({") - (mark[0] in "])}")
        if depth == 0 and mark[0] in ";,\n":
            statement = text[start : mark.end()]
            if statement[:-1].strip():
                yield line, statement[:-1].replace("\v", " ").strip()
            start, line = mark.end(), line + statement.count("\n") + statement.count("\v")
    if depth:
        raise InputError(f"{place}, line {line}: a bracket that opens here is not matched")


def _execute(statement: str, names: dict[str, Any]) -> None:
    target, _, source = (part.strip() for part in statement.partition("="))
    if statement == "define_constants":
        for function, constants in _CONSTANT_NAMES.items():
            _execute(f"[{constants}] = {function}", names)
    elif source in _INDEX_FUNCTIONS and target.startswith("["):
        values = (np.array([[float(value)]]) for value in _INDEX_FUNCTIONS[source])
        names.update(zip(re.findall(r"[\w~]+", target), values, strict=False))
    elif not source or not (head := re.fullmatch(r"([A-Za-z][\w.]*)\s*(\(.*\))?", target, re.S)):
        raise _Refused("only assignments of tables and arithmetic are read, and nothing is run")
    elif head[2]:
        table = _lookup(head[1], names).copy()
        parser = _Parser(head[2], names)
        where, value = parser.subscripts(table), _value(source, names)
        parser.finish()
        if value.size != 1 and value.shape != table[where].shape:
            raise _Refused("the two sides differ in shape")
        table[where] = value
        names[head[1]] = table
    else:
        names[head[1]] = None if source == "''" or source[0] + source[-1] == "{}" else _value(source, names)


def _lookup(name: str, names: dict[str, Any]) -> np.ndarray:
    if names.get(name) is not None:
        return names[name]
    if name in _CONSTANTS:
        return np.array([[_CONSTANTS[name]]])
    raise _Refused(f"'{name}' is not a number or table defined above, nor a function that is understood")


def _value(source: str, names: dict[str, Any]) -> np.ndarray:
    if source[0] == "[" and source.find("]") == len(source) - 1:
        return _matrix(source[1:-1], names)
    parser = _Parser(source, names)
    value = parser.sum()
    parser.finish()
    return value


def _matrix(body: str, names: dict[str, Any]) -> np.ndarray:
    rows = [_matrix_row(row, names) for row in re.split(r"[;\n]", body) if row.strip(" \t,")]
    for number, row in enumerate(rows, 1):
        if len(row) != len(rows[0]):
            raise _Refused(f"its row {number} has {len(row)} values and its first row {len(rows[0])}")
    return np.array(rows, dtype=float).reshape(len(rows), -1 if rows else 0)


def _matrix_row(row: str, names: dict[str, Any]) -> list[float]:
    if _PLAIN_ROW.fullmatch(row):
        try:
            return [float(cell) for cell in row.replace(",", " ").split()]
        except ValueError:
            pass  # arithmetic such as 1 - 2
    # In MATLAB "1 -2" is two cells and "1 - 2" is one: a space parts cells unless an operator spans it.
    row = re.sub(r" ?(\.?[*/^]) ?| ?([-+]) ", r"\1\2", " ".join(row.split()))
    cells, depth = [""], 0
    for piece in re.findall(r"[()]|[ ,]+|[^() ,]+", row):
        depth += (piece == "(") - (piece == ")")
        if depth == 0 and not piece.strip(" \t,"):
            cells.append("")
        else:
            cells[-1] += piece
    values = [_value(cell, names) for cell in cells if cell]
    if any(value.size != 1 for value in values):
        raise _Refused("joining tables is not understood")
    return [value.item() for value in values]


@dataclass
class _Parser:
    """Recursive descent over one expression, with MATLAB's precedence. Every value is a matrix."""

    source: str
    names: dict[str, Any]
    position: int = 0
    last_index: int = 0  # what "end" stands for, inside a subscript

    def peek(self) -> str:
        token = _TOKEN.match(self.source, self.position)
        return token[1] if token else ""

    def take(self, expected: str | None = None) -> str:
        token = _TOKEN.match(self.source, self.position)
        if token is None or expected not in (None, token[1]):
            raise _Refused(f"unexpected {f'{token[1]!r}' if token else 'end'}")
        self.position = token.end()
        return token[1]

    def finish(self) -> None:
        if self.peek():
            raise _Refused(f"unexpected {self.peek()!r}")

    def _chain(
        self, symbols: tuple[str, ...], first: Callable[[], np.ndarray], rest: Callable[[], np.ndarray]
    ) -> np.ndarray:
        value = first()
        while self.peek() in symbols:
            symbol, other = self.take(), rest()
            elementwise = {"*": 1 in (value.size, other.size), "/": other.size == 1, "^": value.size == other.size == 1}
            if not elementwise.get(symbol, True) or (1 not in (value.size, other.size) and value.shape != other.shape):
                raise _Refused("matrix algebra is not understood")
            value = _OPERATORS[symbol[-1]](value, other)
        return value

    def sum(self) -> np.ndarray:
        return self._chain(("+", "-"), self.product, self.product)

    def product(self) -> np.ndarray:
        def factor() -> np.ndarray:
            return self.signed(lambda: self._chain(("^", ".^"), self.atom, lambda: self.signed(self.atom)))

        return self._chain(("*", "/", ".*", "./"), factor, factor)

    def signed(self, operand: Callable[[], np.ndarray]) -> np.ndarray:
        if self.peek() in ("+", "-"):
            return -self.signed(operand) if self.take() == "-" else self.signed(operand)
        return operand()

    def atom(self) -> np.ndarray:
        token = self.take()
        if token == "[":
            body = self.source[self.position : self.source.index("]", self.position)]
            self.position += len(body) + 1
            return _matrix(body, self.names)
        if token == "(" or (token in _FUNCTIONS and token not in self.names and self.take("(")):
            value = self.sum()
            self.take(")")
            return _FUNCTIONS[token](value) if token in _FUNCTIONS else value
        if re.fullmatch(_NUMBER, token, re.A) or (token == "end" and self.last_index):
            return np.array([[float(self.last_index if token == "end" else token)]])
        value = _lookup(token, self.names)
        return value[self.subscripts(value)] if self.peek() == "(" else value

    def subscripts(self, table: np.ndarray) -> Any:
        self.take("(")
        rows = self._subscript(table.shape[0])
        self.take(",")
        columns = self._subscript(table.shape[1])
        self.take(")")
        if len(rows) * len(columns) > max(table.size, 100):
            raise _Refused("the selection is larger than its table")
        return np.ix_(rows, columns)

    def _subscript(self, size: int) -> np.ndarray:
        if self.peek() == ":" and self.take():
            return np.arange(size)
        outer, self.last_index = self.last_index, size
        index = self.sum().ravel()
        if self.peek() == ":" and self.take():
            last = self.sum().item()
            index = np.arange(max(index.item(), 0), min(last, size + 1) + 1)
        self.last_index = outer
        if not np.all((index >= 1) & (index <= size) & (index % 1 == 0)):
            raise _Refused("an index lies outside the table")
        return index.astype(int) - 1
