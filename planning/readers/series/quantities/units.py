"""Units of measure: their spellings, their factors, and where a table states them."""

import re
from typing import NamedTuple

from planning.errors import InputError, suggest
from planning.readers.record import FLOW, OUTPUT_NAMES, ReadOptions
from planning.readers.series.parts import POWER_NAMES, SUN_NAMES, Column, FileTable, Notes
from planning.readers.series.spelling import (
    CURRENCY,
    ENERGY,
    UNIT_WORDS,
    fits,
    mentions,
    mostly,
    terms,
    words,
)

_PER = "(?:(?:per|pro|par|por|pr) )?"
_METRE = r"met(er|re|ro)s?"
_M2 = (
    rf" ?{_PER}(m ?2|sq ?m|qm|m\b|(sq|square|quadrat|vierkante) ?(m|{_METRE})|"
    rf"{_METRE} (2|squared?|carres?|[cq]uadra[dt]o|quadro))"
)
_WATT = "(watts?|vatios?)"
_KILO = "(k|ch|qu)ilo ?"
_HOUR = "h|hrs?|hours?|stunden?|heures?|uur|uren|horas?|or[ae]|t?imm?(e|er|ar)|ituntia?|hodin[ay]?"
_WATT_HOUR = f"({_WATT} ?({_HOUR})|watogodzin[ay]?|[vw]at ?saat)"
_JOULE = "joules?"
_DEGREES = r"(deg(rees?)? ?|o)?"
# Of quantities that are never read, or that cannot be converted.
FOREIGN = (
    r"percent|[km]?va[rh]*|volts?|amps?|hz|[hk]?pa|mbar|atm|mm|lux|bft|beaufort|therms?|btu|gwh?|"
    r"kwp|cm s|p u|eur|usd|gbp|m3|ccf|gallons?|lit(er|re)s?|(kilo ?)?volts? ?amp\w*|amperes?|"
    r"cubic \w+|sq(uare)? ?f(ee|oo)?t|ft2|giga ?watt\w*"
)

_PER_CATCHMENT = r"km ?2|sq(uare)? (km|mi|miles?)|mi ?2|ha"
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


class Conversion(NamedTuple):
    spelling: str  # a pattern for the `words` of a header
    factor: float
    zero: float = 0.0  # the reading at which the NAME's own unit is 0
    per_interval: bool = False  # an energy: the factor gives the NAME's own unit times hours
    per_kw: bool = False  # of a plant's rating


# The NAME's own unit is first. In a header, the longest match wins.
_SPEED = {
    "m/s": Conversion(r"m (per )?s(ec)?|ms( 1)?|mps|" + f"{_METRE} {_PER}(s|se[ckg][a-z]*)", 1),
    "km/h": Conversion(
        r"k ?m ?(per )?h(r|our)?|kph|kmph|" + f"kilo ?{_METRE} {_PER}(h[a-z]*|stunde)", 1 / 3.6
    ),
    "mph": Conversion(r"mph|mp h|mi h|miles? (per |an )?h(r|our)?", 0.44704),
    "knots": Conversion(r"knots?|kts?|kn", 1852 / 3600),
    "ft/s": Conversion(r"ft s|fps|f(ee|oo)t (per )?sec(ond)?", 0.3048),
}
_TEMPERATURE = {
    "C": Conversion(_DEGREES + "(c|celsius|centigrade)", 1),
    "F": Conversion(r"(?!of\b)" + _DEGREES + "(f|fahrenheit)", 5 / 9, 32),
    "K": Conversion(_DEGREES + "(k|kelvins?)", 1, 273.15),
}
_IRRADIANCE = {
    "W/m2": Conversion(f"(w|{_WATT}){_M2}", 1),
    "kW/m2": Conversion(f"(k ?w|kilo ?{_WATT}){_M2}", 1000),
    "Wh/m2": Conversion(f"(w ?hr?|{_WATT_HOUR}){_M2}", 1, per_interval=True),
    "kWh/m2": Conversion(f"(k ?w ?hr?|kilo ?{_WATT_HOUR}){_M2}", 1000, per_interval=True),
    "J/m2": Conversion(f"(j|{_JOULE}){_M2}", 1 / 3600, per_interval=True),
    "kJ/m2": Conversion(f"(k ?j|kilo ?{_JOULE}){_M2}", 1 / 3.6, per_interval=True),
    "MJ/m2": Conversion(f"(m ?j|mega ?{_JOULE}){_M2}", 1000 / 3.6, per_interval=True),
    "J/cm2": Conversion(
        f"(j|{_JOULE}) {_PER}(cm ?2|square centi{_METRE})", 10 / 3.6, per_interval=True
    ),
}
_POWER = {
    "kW": Conversion(f"k ?w(e|el|th)?|{_KILO}{_WATT}|k ?w ?h h", 1),
    "W": Conversion(f"w|{_WATT}", 1e-3),
    "MW": Conversion(f"m ?w(e|el|th)?|mega ?{_WATT}|m ?w ?h h", 1e3),
    "Btu/h": Conversion("btus? ?(per )?h(r|our)?", 0.29307107e-3),
    "kBtu/h": Conversion("k ?btus? ?(per )?h(r|our)?", 0.29307107),
    "Wh": Conversion(f"w ?hr?|{_WATT_HOUR}", 1e-3, per_interval=True),
    "kWh": Conversion(f"k ?w ?h(rs?)?|{_KILO}{_WATT_HOUR}", 1, per_interval=True),
    "MWh": Conversion(f"m ?w ?hr?|mega ?{_WATT_HOUR}", 1e3, per_interval=True),
    "MJ": Conversion(f"mj|mega ?{_JOULE}", 1 / 3.6, per_interval=True),
    "GJ": Conversion(f"gj|giga ?{_JOULE}", 1000 / 3.6, per_interval=True),
    "kBtu": Conversion("k ?btu", 0.29307107, per_interval=True),
    "MMBtu": Conversion("mm ?btu", 293.07107, per_interval=True),
}
_OF_RATING = f" ?{_PER}k ?w ?(p|c|peak|dc|ac|installed)?"
_YIELD = {
    "kW/kW": Conversion(
        f"k ?w{_OF_RATING}|m ?w {_PER}m ?w ?p?|w {_PER}w ?p|per k ?w ?p?|p ?u|per unit|"
        "capacity factors?|cf",
        1,
        per_kw=True,
    ),
    "W/kW": Conversion(f"w{_OF_RATING}", 1e-3, per_kw=True),
    "kWh/kW": Conversion(
        f"k ?w ?h{_OF_RATING}|m ?w ?h {_PER}m ?w ?p?|w ?h {_PER}w ?p",
        1,
        per_interval=True,
        per_kw=True,
    ),
    "Wh/kW": Conversion(f"w ?h{_OF_RATING}", 1e-3, per_interval=True, per_kw=True),
    "%": Conversion("percent|pct", 0.01, per_kw=True),
}
_M3 = f"(m ?3|cu ?m|cubic {_METRE}|{_METRE} c[uü]b[a-z]+|kubikmeter)"
_LITRE = "(l|ltrs?|lit(er|re|ro)s?)"
_FT3 = "(ft ?3|cu ft|cubic f(ee|oo)t)"
_SECOND = f" {_PER}(s|se[ckg][a-z]*)( 1)?"
_DAY = f" ?{_PER}(d|day)( 1)?"
_CUBIC_FOOT_M3 = 0.3048**3
_FLOW = {
    "m3/s": Conversion(f"{_M3}{_SECOND}|m3s( 1)?|cumecs?|cms", 1),
    "l/s": Conversion(f"{_LITRE}{_SECOND}|ls 1|lps", 1e-3),
    "cfs": Conversion(f"{_FT3}{_SECOND}|ft3s|cfs|cusecs?", _CUBIC_FOOT_M3),
    "kcfs": Conversion("k ?cfs", 1000 * _CUBIC_FOOT_M3),
    "m3/h": Conversion(f"{_M3} ?{_PER}({_HOUR})", 1 / 3600),
    "m3/day": Conversion(f"{_M3}{_DAY}", 1 / 86400),
    "l/min": Conversion(f"{_LITRE} {_PER}min(ute)?|lpm", 1e-3 / 60),
    "ML/day": Conversion(f"(ml|mega ?{_LITRE}){_DAY}", 1000 / 86400),
}
UNITS = {
    "wind_speed_m_s": _SPEED,
    "temp_air_c": _TEMPERATURE,
    **dict.fromkeys(SUN_NAMES, _IRRADIANCE),
    **dict.fromkeys(POWER_NAMES, _POWER),
    **dict.fromkeys(OUTPUT_NAMES, _POWER | _YIELD),
    FLOW: _FLOW,
}
ALL_UNITS = _SPEED | _TEMPERATURE | _IRRADIANCE | _POWER | _YIELD | _FLOW

_NOT_FLOWS = {
    _PER_CATCHMENT: "a flow for each unit of area; multiply it by the catchment's area",
    "mm|inch(es)?|in$|rain\\w*|precip\\w*": (
        "a depth of rain or runoff, and not a flow; give the river's discharge. A runoff of 1 mm "
        "a day from 1 km2 is 0.01157 m3/s"
    ),
    "[km]?wh?|power|energy": (
        "a power or an energy, and not a flow; give the river's discharge in m3/s, l/s or cfs"
    ),
    f"{_M3}|{_FT3}|{_LITRE}|ml|mcm|hm ?3|ac(re)? f(ee|oo)?t|af|gal(lons?)?|volume": (
        "a volume, and not a flow; give the time in which it flows, as in "
        f"--unit {FLOW}=m3/day or --unit '{FLOW}=1e6 m3/day'"
    ),
    "m s|ft s|velocity": "a velocity, and not a flow; give the river's discharge",
    f"stage|level|height|depth|\\w*stand|niv[ea]+[ul]|cota|c?m|{_METRE}|ft|feet": (
        "a water level, and not a flow; give the gauge's discharge, or convert the level by its "
        "rating curve"
    ),
}

# Words of another code page, read as Windows' western one.
_GARBLED = re.compile(r"({0}){{3}}|({0}){{2}}k?W".format("[\x80-\xff\u0152-\u02dc\u2013-\u2122]"))


def unit_in(text: str, name: str) -> str | None:
    """The unit of `name` that a header states."""
    for bracketed in re.findall(r"[(\[]([^()\[\]]*)[)\]]", text):
        if unit := unit_in(bracketed, name):
            return unit
    text = words(text)
    found = [
        (match.end(), len(match[0]), label)
        for label, unit in UNITS[name].items()
        for match in re.finditer(rf"\b({unit.spelling})\b", text)
    ]
    if name in POWER_NAMES and unit_in(text, "ghi_w_m2"):
        return None
    if name == FLOW and mentions(_PER_CATCHMENT, text):
        return None
    # A lone letter may be that of a phase or a wing.
    return max(found, key=lambda match: (match[1] > 1, *match))[2] if found else None


def is_unit(cell: str) -> bool:
    others = FOREIGN + "|deg(rees?)?|v|a|m|s"
    spellings = [others, *(unit.spelling for unit in ALL_UNITS.values())]
    is_symbol = fits(rf"°|(?:{CURRENCY}|p|c|cents?)( ?/ ?[km]wh)|{CURRENCY}", cell.strip("()[] "))
    return is_symbol or any(re.fullmatch(s, words(cell)) for s in spellings)


def parse_unit(name: str, given: str) -> str:
    """A unit under its usual spelling, after its factor if it has one."""
    found = re.fullmatch(r"\s*(\d*\.?\d+(?:e[-+]?\d+)?)[ *x]*(.*)", given)
    factor, text = (float(found[1]), found[2]) if found else (1, given)
    for label, unit in UNITS[name].items():
        if re.fullmatch(unit.spelling, words(text.lower())) and text.strip()[0] not in "-/":
            if not 1e-9 <= factor <= 1e9:
                raise InputError(f"--unit {name}={given}: give a factor from 1e-9 to 1e9")
            return scaled(factor, label)
    raise InputError(
        f"--unit {name}={given}: no such unit; {suggest(text, UNITS[name])}"
        + (" (a factor goes first, as in '0.1 kWh')" if re.search(r"\d", text) else "")
    )


def scaled(factor: float, label: str) -> str:
    return label if factor == 1 else f"{factor:.12g} {label}"


def worth(text: str) -> Conversion:
    """The unit that `scaled` wrote."""
    factor, _, label = text.rpartition(" ")
    unit, times = ALL_UNITS[label], float(factor or 1)
    return unit._replace(factor=unit.factor * times, zero=unit.zero / times)


def units_in_title(title: list[list[str]], name: str) -> set[str]:
    """The units of `name` that title rows mention, less single letters and ratings."""
    text = words(" ".join(cell for row in title for cell in row).replace("°", " deg "))
    rating = r"(?<!\d )" if name in POWER_NAMES else ""
    return {
        label
        for label, unit in UNITS[name].items()
        for match in re.finditer(rf"{rating}\b({unit.spelling})\b(?! m ?2| h\b)", text)
        if label != "%" and (len(match[0]) > 2 or match[0] in ("kw", "mw", "wh"))
    }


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
    if _GARBLED.search(table.label(k)):
        raise InputError(
            f"{table.name(k)} is garbled, which may hide its unit; name the file's encoding, as in "
            "--encoding cp932, or save it as UTF-8"
        )
    _warn_of_multiplier(table, name, notes)
    if unit:
        return unit, False
    if name == FLOW:
        return _unit_of_flow(table, k, notes), False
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


def _unit_of_flow(table: FileTable, k: int, notes: Notes) -> str:
    """Never assumed: a river in cfs or l/s looks just like a larger one in m3/s."""
    if other := not_a_flow(table.label(k)):
        raise InputError(f"{table.name(k)} is {other}")
    if len(mentioned := units_in_title(table.title, FLOW)) != 1:
        raise InputError(
            f"{table.name(k)} states no unit of flow; give it, as in --unit {FLOW}=m3/s, "
            f"--unit {FLOW}=l/s or --unit {FLOW}=cfs"
        )
    notes.say(f"the unit of {table.name(k)} is that in the title rows")
    return mentioned.pop()


def not_a_flow(label: str) -> str:
    """What a header says that it is instead, and the remedy. Empty if it may be a flow."""
    text = words(label)
    found = (what for pattern, what in _NOT_FLOWS.items() if mentions(pattern, text))
    return next(found, "")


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
        any(len(unit_in(label, other) or "") > 1 for other in UNITS if other not in OUTPUT_NAMES)
        or re.search(rf"\b({FOREIGN})\b", words(label))
        or re.search(_AMPS_OR_VOLTS, f"{label} ({table.subheaders[k]})")
    ):
        raise InputError(
            f"{table.name(k)} is not in a unit of {name}; choose another with --column, or give "
            f"--unit {name}=UNIT, one of {', '.join(UNITS[name])}, after a factor if it needs one"
        )
