"""The unit of a column, from the flags or from wherever its table states it."""

import re

from planning.errors import InputError
from planning.readers.record import ReadOptions
from planning.readers.series.parts import POWER_NAMES, Column, FileTable, Notes
from planning.readers.series.spelling import UNIT_WORDS, fits, mostly, words
from planning.readers.series.units import FOREIGN, UNITS, is_unit, scaled, unit_in, units_in_title
from planning.readers.series.vocabulary import ENERGY, mentions, terms

_AMPS_OR_VOLTS = r"[(\[]k?[AV][)\]]"
# Each has one meaning where it stands before a unit.
_FACTORS = {
    r"百万|\bmillions?": 1e6,
    r"(?<![十百千])[万萬]": 1e4,
    r"千|(?<![\d,.])000'?s?|\bthousands?|\b10(\^3|³)": 1e3,
    r"(?<![\d.,])(0[.,]1|1/10)|\btenths?": 0.1,
    r"(?<![\d.,])(0[.,]01|1/100)|\bhundredths?": 0.01,
    r"(?<![\d.,])(0[.,]001|1/1000)": 0.001,
}
# "x 10" may have been done or be still to do, and "(100 kW)" may be a rating.
_TIMES = r"(?:(?:\b|(?<=[wh_]))x|[*\N{MULTIPLICATION SIGN}])"
_UNCLEAR = (
    rf"{_TIMES} ?(1[,.]?0|0[.,]\d|1e)|\d ?[x*\N{{MULTIPLICATION SIGN}}](?![a-z])"
    rf"|[(\[][^)\]]*{_TIMES} ?\d|/ ?10+ ?([)\]]|$)|10\^|[万萬千億亿]k?w"
    r"|\b(thousand|million|tenth|hundredth)s?\b"
)


def find_unit(
    table: FileTable, column: Column, options: ReadOptions, notes: Notes
) -> tuple[str, bool]:
    """The column's unit with any factor, and whether nothing states it."""
    name, k = column.name, column.fields[0]
    given = options.unit.get(name)
    stated = {_stated(table, column, field, bool(given)) for field in column.fields}
    for field in column.fields[1:] if not given else ():  # which would take the first one's unit
        if not _in_header(table, field, name):
            _refuse_foreign(table, name, field)
    if len(stated) > 1 and not (given and len(stated - {None}) == 1):
        raise InputError(
            f"{' and '.join(map(table.name, column.fields))} do not state the same unit, so they "
            "cannot be summed; convert their values to one unit, and state it in each header"
        )
    unit = next(filter(None, stated), None)
    if given:
        if unit and unit != given:
            notes.warn(
                "file_overridden",
                f"{table.name(k)} is stated in {unit}, but --unit makes it {given}.",
            )
        return given, False
    _warn_of_multiplier(table, name, notes)
    if unit:
        return unit, False
    _refuse_foreign(table, name, k)
    if len(mentioned := units_in_title(table.title, name)) == 1:
        (unit,) = mentioned
        if UNITS[name][unit].per_interval or not says_energy(table, column):
            notes.warn(
                "unit_guessed",
                f"{table.name(k)} is taken in {unit}, which the title rows mention; if it is not, "
                f"give --unit {name}=UNIT.",
            )
            return unit, False
    return next(iter(UNITS[name])), True


def says_energy(table: FileTable, column: Column) -> bool:
    return column.name in POWER_NAMES and mentions(ENERGY, terms(table.label(column.fields[0])))


def _in_header(table: FileTable, k: int, name: str) -> str | None:
    return unit_in(table.subheaders[k], name) or unit_in(table.headers[k], name)


def _stated(table: FileTable, column: Column, k: int, is_given: bool) -> str | None:
    name, text = column.name, table.label(k)
    unit = column.unit if k == column.fields[0] else _in_header(table, k, name) or column.unit
    if not unit and (cell := _in_other_column(table, name) or _in_title(table.title, name)):
        unit, text = unit_in(cell, name), f"{text} ({cell})"
    factor = _factor(text, name)
    if factor is None and not is_given:
        example = unit or next(iter(UNITS[name]))
        raise InputError(
            f"{table.name(k)} has a multiplier that may be read in two ways, in {text!r}; say "
            f"what 1 in the file is worth, as in --unit '{name}=10 {example}', "
            f"'{name}=0.1 {example}' or {name}={example}"
        )
    return scaled(factor, unit) if unit and factor else None


def _factor(text: str, name: str) -> float | None:
    """The multiplier in a header: 1 if it has none, and None if its meaning is in doubt."""
    spellings = "|".join(unit.spelling for unit in UNITS[name].values())

    def leads_unit(found: re.Match[str]) -> bool:
        rest = words(text[found.end() :])
        return re.match(rf"(of )?(an? )?({spellings})\b", rest) is not None

    for pattern, factor in _FACTORS.items():
        if found := next(filter(leads_unit, re.finditer(pattern, text, re.I)), None):
            is_alone = not re.search(rf"{_TIMES} ?$", text[: found.start()], re.I)
            return factor if is_alone else None
    numbers = re.finditer(r"(?:[(\[]|\bin )(?!1 ?[a-z°])\d[\d.,/e-]*|\b1,?000+", text, re.I)
    is_bare = re.search(r"[(\[](0[.,]0*1|'000s?)[)\]]", text)
    return (
        None if is_bare or re.search(_UNCLEAR, text, re.I) or any(map(leads_unit, numbers)) else 1
    )


def _in_other_column(table: FileTable, name: str) -> str | None:
    """A cell of a column of units, or of text such as 'Active import (kWh)'."""
    for k, header in enumerate(table.headers):
        sample = table.sample(k)
        is_units = 2 * sum(len(cell) > 1 and is_unit(cell) for cell in sample) > len(sample)
        if is_units or fits(UNIT_WORDS, words(header)) or mostly(r".*[(\[].{2,}[)\]]", sample):
            cells = {unit_in(str(cell), name): str(cell) for cell in table.columns[k].unique()}
            cells.pop(None, None)
            if len(cells) > 1:
                raise InputError(f"{table.name(k)} names several units; keep the rows of one")
            if cells:
                return cells.popitem()[1]
    return None


def _in_title(title: list[list[str]], name: str) -> str | None:
    """The cell that follows or lies under one such as 'Unit'."""
    rows = [[part.strip() for cell in row for part in re.split("[:=]", cell)] for row in title]
    for row, under in zip(rows, [*rows[1:], []], strict=False):
        for k in (k for k, cell in enumerate(row) if fits(UNIT_WORDS, words(cell))):
            for cell in [*filter(None, row[k + 1 :])][:1] + under[k : k + 1]:
                if unit_in(cell, name) and is_unit(cell.lstrip("0123456789.,' ")):
                    return cell
    return None


def _warn_of_multiplier(table: FileTable, name: str, notes: Notes) -> None:
    text = "\n".join(" ".join(row) for row in table.title)
    found = re.search(r"(?:multiplier|\bct ratio)[ :=]*(\d+(?:\.\d+)?)", text, re.I)
    if name in POWER_NAMES and found and float(found[1]) != 1:
        notes.warn(
            "multiplier_not_applied",
            f"its title gives a multiplier of {found[1]}, which is not applied; if the values "
            f"still need it, give it with their unit, as in --unit '{name}={found[1]} kWh'.",
        )


def _refuse_foreign(table: FileTable, name: str, k: int) -> None:
    label = table.label(k)
    if (
        any(len(unit_in(label, other) or "") > 1 for other in UNITS)
        or re.search(rf"\b({FOREIGN})\b", words(label))
        or re.search(_AMPS_OR_VOLTS, f"{label} ({table.subheaders[k]})")
    ):
        raise InputError(
            f"{table.name(k)} is not in a unit of {name}; choose another with --column, or give "
            f"--unit {name}=UNIT, one of {', '.join(UNITS[name])}, after a factor if it needs one"
        )
