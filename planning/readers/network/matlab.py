"""The part of MATLAB's syntax that assigns constants to a struct. Nothing is evaluated."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from powerflow.network import NetworkError

SAVE_CASE = "in MATPOWER, write it out as plain numbers: savecase('plain.m', loadcase('NAME'))"

_TOKEN = re.compile(
    r"""
      (?P<skip>[^\S\n]+|[%\#].*|\.\.\..*\n?)
    | (?P<number>
        (?<![\w.\]}'"])[-+]?(?:(?:\d+(?:\.(?!\.\.)\d*)?|\.\d+)(?:[eEdD][-+]?\d+)?|[Ii]nf|NaN|nan)
        (?=[\s,;\]}%\#]|\.\.\.|\Z)
      )
    | (?P<text>(?<![\w.\]})])'(?:[^'\n]|'')*'|"(?:[^"\n]|"")*")
    | (?P<name>[A-Za-z]\w*(?:\.[A-Za-z]\w*)*)
    | (?P<mark>\w+|.|\n)
    """,
    re.VERBOSE,
)
_CLOSING = {"[": "]", "{": "}"}


class Row(NamedTuple):
    line: int
    values: list[float | str]


class _Token(NamedTuple):
    kind: str
    text: str
    line: int


def struct_fields(text: str) -> dict[str, list[Row]]:
    """Each field of the one struct that the text fills. A lone value is a single row."""
    fields, struct, ended = {}, None, False
    for number, statement in enumerate(_statements(_tokens(text))):
        first, words = statement[0], [token.text for token in statement[:6]]
        if number == 0 and first.text == "function":
            struct = _returned_name(statement)
        elif words in (["end"], ["endfunction"], ["return"]):
            ended = True
        else:
            name, _, field = first.text.partition(".")
            struct = struct or name
            if ended or name != struct or not field or words[1:2] != ["="] or len(words) < 3:
                raise _computes(first)
            fields[field] = _value(statement[2:])
    return fields


def _tokens(text: str) -> Iterator[_Token]:
    line = 1
    for match in _TOKEN.finditer(_without_block_comments(text)):
        if match.lastgroup != "skip":
            yield _Token(str(match.lastgroup), match[0], line)
        line += match[0].endswith("\n")


def _without_block_comments(text: str) -> str:
    lines, depth = [], 0
    for line in text.split("\n"):
        depth += line.strip() in ("%{", "#{")
        lines.append("" if depth else line)
        depth -= depth > 0 and line.strip() in ("%}", "#}")
    return "\n".join(lines)


def _statements(tokens: Iterator[_Token]) -> Iterator[list[_Token]]:
    statement: list[_Token] = []
    depth = 0
    for token in tokens:
        depth += (token.text in ("[", "{", "(")) - (token.text in ("]", "}", ")"))
        if depth > 0 or token.text not in (";", ",", "\n"):
            statement.append(token)
        elif statement:
            yield statement
            statement = []
    if depth > 0:
        raise NetworkError(
            f"line {statement[0].line}: the bracket of {statement[0].text} is never closed; "
            "check that the file is complete"
        )
    if statement:
        yield statement


def _returned_name(header: list[_Token]) -> str:
    words = " ".join(token.text for token in header)
    if match := re.fullmatch(r"function (?:\[ )?(\w+) (?:\] )?= [^=()]+(?:\([\w ,]*\))?", words):
        return match[1]
    raise NetworkError(
        f"line {header[0].line}: the function must return one struct, as a version 2 case does; "
        + SAVE_CASE
    )


def _value(tokens: list[_Token]) -> list[Row]:
    if _CLOSING.get(tokens[0].text) == tokens[-1].text:
        tokens = tokens[1:-1]
    elif len(tokens) > 1:
        raise _computes(tokens[-1])
    rows: list[list[_Token]] = [[]]
    for token in tokens:
        if token.text in (";", "\n"):
            rows.append([])
        else:
            rows[-1].append(token)
    return [_row(row) for row in rows if row]


def _row(tokens: list[_Token]) -> Row:
    values = [_constant(token) for token in tokens if token.text != ","]
    commas = sum(token.text == "," for token in tokens[:-1])
    # MATLAB would take 0,5 as two numbers, and every later column would shift.
    if 0 < commas < len(values) - 1 and len({token.line for token in tokens}) == 1:
        raise NetworkError(
            f"line {tokens[0].line}: only some of its values have commas between them; "
            "write decimals with a point, and separate all values in the same way"
        )
    return Row(tokens[0].line, values)


def _constant(token: _Token) -> float | str:
    if token.kind == "number":
        return float(token.text.lower().replace("d", "e"))
    if token.kind == "text":
        return token.text[1:-1]
    raise _computes(token)


def _computes(token: _Token) -> NetworkError:
    return NetworkError(
        f"line {token.line}, at {token.text[:40]!r}: this is not a plain number or table, and code "
        f"in a case is never run; correct the line or, {SAVE_CASE}"
    )
