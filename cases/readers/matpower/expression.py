"""Works out a MATLAB expression: numbers, literal matrices, arithmetic and subscripts. Every value is a matrix."""

import operator
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

Variables = dict[str, np.ndarray | None]  # None stands for text or a cell array

_FUNCTIONS = {
    "sqrt": np.sqrt,
    "abs": np.abs,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
}
_CONSTANTS = {"pi": np.pi, "Inf": np.inf, "inf": np.inf, "NaN": np.nan, "nan": np.nan}
_OPERATORS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv, "^": operator.pow}
_NUMBER = r"(?:\d+(?:\.(?![*/^]))?\d*|\.\d+)(?:[eE][+-]?\d+)?"  # in "2.*x" the dot belongs to the operator
_NAME = r"[A-Za-z]\w*(?:\.[A-Za-z]\w*)*"
_TOKEN = re.compile(rf"\s*({_NUMBER}|{_NAME}|\.[*/^]|\S)", re.A)
_ONLY_NUMBERS = re.compile(r"[-+\d.eE\s,]*", re.A)
_SMALL_SELECTION = 100  # cells; subscripts may repeat an index, but cannot make a huge table of a small one


class NotUnderstood(ValueError):
    """The expression uses something that is not read. The message says what."""


def value_of(source: str, variables: Variables) -> np.ndarray:
    """The value of an expression.

    Args:
        source: The expression, without comments.
        variables: The values of the names that it may use.

    Returns:
        A matrix, of one row and column for a number.

    Raises:
        NotUnderstood: It uses an unknown name, matrix algebra or other syntax.
    """
    if source[0] == "[" and source.find("]") == len(source) - 1:
        return _literal_matrix(source[1:-1], variables)
    parser = Parser(source, variables)
    value = parser.sum()
    parser.finish()
    return value


def scalar(number: float) -> np.ndarray:
    """A number as MATLAB holds it."""
    return np.array([[float(number)]])


def look_up(name: str, variables: Variables) -> np.ndarray:
    """The value of a variable, or of a constant such as ``pi``."""
    value = variables.get(name)
    if value is not None:
        return value
    if name in _CONSTANTS:
        return scalar(_CONSTANTS[name])
    raise NotUnderstood(f"'{name}' is not a number or table defined above, nor a function that is understood")


def _literal_matrix(body: str, variables: Variables) -> np.ndarray:
    rows = [_matrix_row(row, variables) for row in re.split(r"[;\n]", body) if row.strip(" \t,")]
    if not rows:
        return np.empty((0, 0))
    for number, row in enumerate(rows, 1):
        if len(row) != len(rows[0]):
            raise NotUnderstood(f"its row {number} has {len(row)} values and its first row {len(rows[0])}")
    return np.array(rows, dtype=float)


def _matrix_row(row: str, variables: Variables) -> list[float]:
    if _ONLY_NUMBERS.fullmatch(row):
        try:
            return [float(cell) for cell in row.replace(",", " ").split()]
        except ValueError:
            pass  # arithmetic such as 1 - 2
    values = [value_of(cell, variables) for cell in _split_cells(row)]
    if any(value.size != 1 for value in values):
        raise NotUnderstood("joining tables is not understood")
    return [value.item() for value in values]


def _split_cells(row: str) -> list[str]:
    """In MATLAB "1 -2" is two cells and "1 - 2" is one: a space parts cells unless an operator spans it."""
    row = " ".join(row.split())
    row = re.sub(r" ?(\.?[*/^]) ?| ?([-+]) ", r"\1\2", row)  # closes the spaces that an operator spans
    cells = [""]
    depth = 0
    for piece in re.findall(r"[()]|[ ,]+|[^() ,]+", row):
        if piece == "(":
            depth += 1
        elif piece == ")":
            depth -= 1
        if depth == 0 and not piece.strip(" ,"):
            cells.append("")
        else:
            cells[-1] += piece
    return [cell for cell in cells if cell]


def _is_elementwise(symbol: str, left: np.ndarray, right: np.ndarray) -> bool:
    """Whether the operator works cell by cell on these two, as opposed to matrix algebra."""
    has_scalar = left.size == 1 or right.size == 1
    if symbol == "*":
        return has_scalar
    if symbol == "/":
        return right.size == 1
    if symbol == "^":
        return left.size == 1 and right.size == 1
    return has_scalar or left.shape == right.shape


@dataclass
class Parser:
    """Recursive descent over one expression. From ``sum`` to ``atom``, the methods follow MATLAB's precedence."""

    source: str
    variables: Variables
    position: int = 0
    last_index: int = 0  # what "end" stands for, inside a subscript

    def peek(self) -> str:
        """The next token, or "" at the end."""
        token = _TOKEN.match(self.source, self.position)
        return token[1] if token else ""

    def take(self, expected: str | None = None) -> str:
        """Move past the next token, and return it."""
        token = _TOKEN.match(self.source, self.position)
        if token is None:
            raise NotUnderstood("unexpected end")
        if expected is not None and token[1] != expected:
            raise NotUnderstood(f"unexpected {token[1]!r}")
        self.position = token.end()
        return token[1]

    def finish(self) -> None:
        """Make sure that nothing is left."""
        if self.peek():
            raise NotUnderstood(f"unexpected {self.peek()!r}")

    def sum(self) -> np.ndarray:
        return self._apply_from_left(self.product(), ("+", "-"), self.product)

    def product(self) -> np.ndarray:
        return self._apply_from_left(self.factor(), ("*", "/", ".*", "./"), self.factor)

    def factor(self) -> np.ndarray:
        return self._signed(self.power)

    def power(self) -> np.ndarray:
        return self._apply_from_left(self.atom(), ("^", ".^"), self.exponent)

    def exponent(self) -> np.ndarray:
        return self._signed(self.atom)

    def atom(self) -> np.ndarray:
        token = self.take()
        if token == "[":
            body = self.source[self.position : self.source.index("]", self.position)]
            self.position += len(body) + 1
            return _literal_matrix(body, self.variables)
        if token == "(":
            return self._up_to_closing_bracket()
        if token in _FUNCTIONS and token not in self.variables:
            self.take("(")
            return _FUNCTIONS[token](self._up_to_closing_bracket())
        if re.fullmatch(_NUMBER, token, re.A):
            return scalar(float(token))
        if token == "end" and self.last_index:
            return scalar(self.last_index)
        value = look_up(token, self.variables)
        if self.peek() == "(":
            return value[self.subscripts(value)]
        return value

    def subscripts(self, table: np.ndarray) -> Any:
        """Read ``(rows, columns)``, and return the numpy index of that part of the table."""
        self.take("(")
        rows = self._subscript(table.shape[0])
        self.take(",")
        columns = self._subscript(table.shape[1])
        self.take(")")
        if len(rows) * len(columns) > max(table.size, _SMALL_SELECTION):
            raise NotUnderstood("the selection is larger than its table")
        return np.ix_(rows, columns)

    def _apply_from_left(
        self, value: np.ndarray, symbols: tuple[str, ...], read_operand: Callable[[], np.ndarray]
    ) -> np.ndarray:
        while self.peek() in symbols:
            symbol = self.take()
            operand = read_operand()
            if not _is_elementwise(symbol, value, operand):
                raise NotUnderstood("matrix algebra is not understood")
            value = _OPERATORS[symbol.removeprefix(".")](value, operand)
        return value

    def _signed(self, read_operand: Callable[[], np.ndarray]) -> np.ndarray:
        if self.peek() not in ("+", "-"):
            return read_operand()
        sign = self.take()
        value = self._signed(read_operand)
        return -value if sign == "-" else value

    def _up_to_closing_bracket(self) -> np.ndarray:
        value = self.sum()
        self.take(")")
        return value

    def _subscript(self, size: int) -> np.ndarray:
        """One of ``:``, ``first:last`` and a list of indices, as positions from 0."""
        if self.peek() == ":":
            self.take()
            return np.arange(size)
        outer_last_index = self.last_index
        self.last_index = size
        index = self.sum().ravel()
        if self.peek() == ":":
            self.take()
            last = self.sum().item()
            # A range that leaves the table is cut to one step outside it: enough to be refused, and never huge.
            index = np.arange(max(index.item(), 0), min(last, size + 1) + 1)
        self.last_index = outer_last_index
        if not np.all((index >= 1) & (index <= size) & (index % 1 == 0)):
            raise NotUnderstood("an index lies outside the table")
        return index.astype(int) - 1
