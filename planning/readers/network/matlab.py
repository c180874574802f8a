"""The part of MATLAB that fills a struct with tables, and converts their columns by arithmetic.

A case is parsed, never run: there are no loops, no conditions, and no calls but to `_FUNCTIONS`.
"""

import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from planning.readers.text import printable
from powerflow.network import NetworkError

_MAX_TOKENS = 2_000_000  # ten times those of a case with the most buses that are read
_TOKEN = re.compile(
    r"""
      (?P<skip>[^\S\n]+|[%\#].*|\.\.\..*\n?)
    | (?P<number>(?:\d+(?:\.(?!\.\.|[*/^])\d*)?|\.\d+)(?:[eEdD][-+]?\d+)?)
    | (?P<text>(?<![\w.\]})])'(?:[^'\n]|'')*+'|"(?:[^"\n]|"")*+")
    | (?P<name>[A-Za-z]\w*+(?:\.[A-Za-z]\w*+)*+)
    | (?P<mark>\.[*/^]|.|\n)
    """,
    re.VERBOSE,
)

Matrix: TypeAlias = NDArray[np.float64]  # always of two dimensions, as in MATLAB

SAVE_CASE = "in MATPOWER, write it out as plain numbers: savecase('plain.m', loadcase('NAME'))"

_CONSTANTS = {"pi": np.pi, "Inf": np.inf, "inf": np.inf, "NaN": np.nan, "nan": np.nan}
_FUNCTIONS = {
    "sqrt": np.sqrt, "abs": np.abs, "sin": np.sin, "cos": np.cos, "tan": np.tan,
    "asin": np.arcsin, "acos": np.arccos, "atan": np.arctan,
}  # fmt: skip
_OPERATORS = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}
_CLOSING = {"[": "]", "{": "}"}
_MAX_CELLS = 4_000_000  # worked on in all, which bounds both time and memory


class Token(NamedTuple):
    kind: str
    text: str
    line: int
    follows_space: bool  # which, inside brackets, tells [1 -2] from [1 - 2]


def statements(text: str) -> Iterator[list[Token]]:
    statement: list[Token] = []
    depth = 0
    for token in _tokens(text):
        depth += (token.text in ("[", "{", "(")) - (token.text in ("]", "}", ")"))
        if depth > 0 or token.text not in (";", ",", "\n"):
            statement.append(token)
        elif statement:
            yield statement
            statement = []
    if depth > 0:
        raise NetworkError(
            f"line {statement[0].line}: the bracket of {printable(statement[0].text):.40} "
            "is never closed; check that the file is complete"
        )
    if statement:
        yield statement


def _tokens(text: str) -> Iterator[Token]:
    line, count, follows_space = 1, 0, False
    for match in _TOKEN.finditer(_without_block_comments(text)):
        if match.lastgroup != "skip":
            yield Token(str(match.lastgroup), match[0], line, follows_space)
            count += 1
        if count > _MAX_TOKENS:
            raise NetworkError(
                f"it has more than {_MAX_TOKENS:,} numbers and symbols; "
                "reduce it to the microgrid's part"
            )
        line += match[0].endswith("\n")
        follows_space = match.lastgroup == "skip"


def _without_block_comments(text: str) -> str:
    lines, depth = [], 0
    for line in text.split("\n"):
        depth += line.strip() in ("%{", "#{")
        lines.append("" if depth else line)
        depth -= depth > 0 and line.strip() in ("%}", "#}")
    return "\n".join(lines)


class MatrixRow(NamedTuple):
    line: int
    values: list[float | str]


def struct_fields(
    text: str, columns: Mapping[str, Mapping[str, int]]
) -> dict[str, list[MatrixRow]]:
    """Each field of the one struct that the text fills. A lone value is a single row.

    `columns` has what each function such as idx_bus returns: the columns' numbers, in its order.
    """
    case, has_ended = _Case(columns), False
    for number, statement in enumerate(statements(text)):
        first = statement[0]
        if number == 0 and first.text == "function":
            case.struct = _returned_name(statement)
        elif len(statement) == 1 and first.text in ("end", "endfunction", "return"):
            has_ended = True
        elif has_ended:
            raise _not_read(first)
        else:
            try:
                with np.errstate(all="raise", under="ignore"):
                    case.read(statement)
            except RecursionError:
                raise _not_read(first) from None
            except FloatingPointError as error:
                raise NetworkError(
                    f"line {first.line}: its arithmetic fails ({error}); check the values it uses"
                ) from None
    return case.fields


def _returned_name(header: list[Token]) -> str:
    words = " ".join(token.text for token in header)
    if match := re.fullmatch(r"function (?:\[ )?(\w+) (?:\] )?= [^=()]+(?:\([\w ,]*\))?", words):
        return match[1]
    raise NetworkError(
        f"line {header[0].line}: the function must return one struct, as a version 2 case does; "
        + SAVE_CASE
    )


def _not_read(token: Token) -> NetworkError:
    return NetworkError(
        f"line {token.line}, at {token.text[:40]!r}: only numbers, tables and simple arithmetic "
        f"on them are read, and a case is never run; correct the line or, {SAVE_CASE}"
    )


class _Case:
    """The struct and the variables so far, and a recursive-descent parser that adds to them."""

    def __init__(self, columns: Mapping[str, Mapping[str, int]]) -> None:
        self.struct = ""
        self.fields: dict[str, list[MatrixRow]] = {}
        self._columns = columns
        self._variables: dict[str, Any] = dict(_CONSTANTS)
        self._ahead: list[Token] = []  # the rest of the statement, its next token last
        self._in_brackets = False
        self._cells = 0

    def read(self, statement: list[Token]) -> None:
        end = Token("end", "\n", statement[-1].line, False)
        self._ahead = [end, end, *reversed(statement)]
        first = self._ahead.pop()
        struct, _, field = first.text.partition(".")
        if first.text == "define_constants":
            for numbers in self._columns.values():
                self._variables |= numbers
        elif first.text == "[":
            self._name_columns()
        elif first.kind == "name" and not field and struct != self.struct:
            self._expect("=")
            self._variables[first.text] = self._sum()
        elif first.kind == "name" and field and self.struct in ("", struct):
            self.struct = struct
            self._assign(first, field)
        else:
            raise _not_read(first)
        if self._ahead[-1] is not end:
            raise _not_read(self._ahead[-1])

    def _name_columns(self) -> None:
        """[A, B, ...] = idx_bus, which goes by position, whatever the names."""
        names = []
        while self._ahead[-1].kind == "name" or self._ahead[-1].text == "~":
            names.append(self._ahead.pop().text)
            self._take(",")
        self._expect("]", "=")
        function = self._ahead.pop()
        numbers = self._columns.get(function.text, {}).values()
        if not 0 < len(names) <= len(numbers):
            raise _not_read(function)
        if self._take("("):
            self._expect(")")
        self._variables |= zip(names, numbers, strict=False)

    def _assign(self, target: Token, field: str) -> None:
        if self._ahead[-1].text == "(":
            rows, columns = self._subscripts(target)
            self._expect("=")
            value, shape = self._sum(), (len(rows), len(columns))
            if value.shape not in ((1, 1), shape):
                raise _not_read(target)
            for row, numbers in zip(rows, np.broadcast_to(value, shape).tolist(), strict=True):
                for column, number in zip(columns, numbers, strict=True):
                    row.values[column] = number
            return
        self._expect("=")
        if self._ahead[-1].kind == "text":
            self.fields[field] = [MatrixRow(target.line, [self._element()])]
        elif self._ahead[-1].text in _CLOSING and self._ahead[2].text in _CLOSING.values():
            self.fields[field] = self._table(self._ahead.pop())
        else:
            self.fields[field] = [
                MatrixRow(target.line, numbers) for numbers in self._sum().tolist()
            ]

    def _take(self, *marks: str) -> Token | None:
        return self._ahead.pop() if self._ahead[-1].text in marks else None

    def _expect(self, *marks: str) -> None:
        for mark in marks:
            if not self._take(mark):
                raise _not_read(self._ahead[-1])

    def _table(self, opening: Token) -> list[MatrixRow]:
        rows, closing = [], _CLOSING[opening.text]
        outer, self._in_brackets = self._in_brackets, True
        while not self._take(closing):
            if self._ahead[-1].kind == "end":
                raise _not_read(opening)
            if not self._take(";", "\n"):
                rows.append(self._row((";", "\n", closing)))
        self._in_brackets = outer
        return rows

    def _row(self, ends: tuple[str, ...]) -> MatrixRow:
        row, commas = MatrixRow(self._ahead[-1].line, [self._element()]), 0
        while True:
            has_comma = bool(self._take(","))
            if (token := self._ahead[-1]).text in ends:
                break
            if not (has_comma or token.follows_space):
                raise _not_read(token)
            commas += has_comma
            row.values.append(self._element())
        # MATLAB would take 0,5 as two numbers, and every later column would shift.
        if 0 < commas < len(row.values) - 1 and token.line == row.line:
            raise NetworkError(
                f"line {row.line}: only some of its values have commas between them; "
                "write decimals with a point, and separate all values in the same way"
            )
        return row

    def _element(self) -> float | str:
        token, after = self._ahead[-1], self._ahead[-2]
        if token.kind == "text":
            return self._ahead.pop().text[1:-1]
        if token.kind == "number" and after.kind == "number":  # nearly all, so spare them NumPy
            return self._number()
        return self._scalar()

    def _number(self) -> float:
        return float(self._ahead.pop().text.lower().replace("d", "e"))

    def _scalar(self) -> float:
        token, value = self._ahead[-1], self._sum()
        if value.size != 1:
            raise _not_read(token)
        return value.item()

    def _sum(self) -> Matrix:
        return self._chain(("+", "-"), self._product)

    def _product(self) -> Matrix:
        return self._chain(("*", "/", ".*", "./"), lambda: self._signed(self._power))

    def _power(self) -> Matrix:
        return self._chain(("^", ".^"), lambda: self._signed(self._operand))

    def _signed(self, unsigned: Callable[[], Matrix]) -> Matrix:
        if sign := self._take("+", "-"):
            return self._signed(unsigned) * (-1 if sign.text == "-" else 1)
        return unsigned()

    def _chain(self, marks: tuple[str, ...], operand: Callable[[], Matrix]) -> Matrix:
        left = operand()
        while (token := self._ahead[-1]).text in marks:
            is_sign = token.text in "+-" and token.follows_space > self._ahead[-2].follows_space
            if self._in_brackets and is_sign:
                break
            self._ahead.pop()
            right = operand()
            lone = left.size == 1, right.size == 1
            # Between matrices, * / and ^ are linear algebra, which is not read.
            by_element = {"*": any(lone), "/": lone[1], "^": all(lone)}
            if not by_element.get(token.text, any(lone) or left.shape == right.shape):
                raise _not_read(token)
            left = _OPERATORS[token.text[-1]](left, right)
            self._spend(left.size, token)
        return left

    def _operand(self) -> Matrix:
        token = self._ahead[-1]
        if token.kind == "number":
            return np.array([[self._number()]])
        self._ahead.pop()
        is_call = self._ahead[-1].text == "(" and not (
            self._in_brackets and self._ahead[-1].follows_space
        )
        value: Any
        if token.text == "(":
            value = self._enclosed(self._sum)
        elif token.text == "[":
            value = [row.values for row in self._table(token)]
        elif token.text in self._variables:
            value = self._variables[token.text]
        elif token.text in _FUNCTIONS and is_call:
            self._expect("(")
            value = _FUNCTIONS[token.text](self._enclosed(self._sum))
        elif is_call:
            rows, columns = self._subscripts(token)
            value = [[row.values[column] for column in columns] for row in rows]
        else:
            value = [row.values for row in self._field(token)]
        try:
            matrix = np.array(value, ndmin=2).astype(float, casting="safe")
        except (TypeError, ValueError):  # text, or rows of different lengths
            raise _not_read(token) from None
        self._spend(matrix.size, token)
        return matrix

    def _enclosed(self, parse: Callable[[], Any]) -> Any:
        """Up to a closing parenthesis. Inside, a space no longer parts two elements."""
        outer, self._in_brackets = self._in_brackets, False
        value = parse()
        self._in_brackets = outer
        self._expect(")")
        return value

    def _field(self, name: Token) -> list[MatrixRow]:
        struct, _, field = name.text.partition(".")
        if struct != self.struct or not self.fields.get(field):
            raise _not_read(name)
        return self.fields[field]

    def _subscripts(self, name: Token) -> tuple[list[MatrixRow], list[int]]:
        """The rows that `name(rows, columns)` picks, and its columns, from 0."""
        table = self._field(name)
        self._expect("(")
        rows = [table[i] for i in self._subscript(len(table))]
        self._expect(",")
        width = min(len(row.values) for row in rows)
        columns = self._enclosed(lambda: self._subscript(width))
        self._spend(len(rows) * len(columns), name)
        return rows, columns

    def _subscript(self, count: int) -> list[int]:
        """A colon for all, `first:last`, one number, or several in brackets."""
        if self._take(":"):
            return list(range(count))
        token, outer = self._ahead[-1], self._variables.get("end")
        self._variables["end"] = count
        numbers = self._sum().ravel().tolist()
        if is_range := len(numbers) == 1 and self._take(":"):
            numbers.append(self._scalar())
        self._variables["end"] = outer
        if not numbers or not all(1 <= n <= count and n % 1 == 0 for n in numbers):
            raise NetworkError(
                f"line {token.line}: its table has no such row or column; give 1 to {count}"
            )
        picked = [int(n) - 1 for n in numbers]
        if is_range and picked[0] > picked[1]:
            raise _not_read(token)
        return list(range(picked[0], picked[1] + 1)) if is_range else picked

    def _spend(self, cells: int, token: Token) -> None:
        self._cells += cells
        if self._cells > _MAX_CELLS:
            raise NetworkError(f"line {token.line}: the case computes too much; {SAVE_CASE}")
