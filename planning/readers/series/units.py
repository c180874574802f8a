"""Units: how they are spelt, and what they are worth."""

import re
from typing import NamedTuple

from planning.errors import InputError, suggest
from planning.readers.series.parts import POWER_NAMES, SUN_NAMES
from planning.readers.series.spelling import words


class Unit(NamedTuple):
    spelling: str  # a pattern for the `words` of a header
    factor: float
    zero: float = 0.0  # the reading at which the NAME's own unit is 0
    per_interval: bool = False  # an energy: the factor gives the NAME's own unit times hours


_M2 = r" ?(per )?(m ?2|sq ?m|qm|m\b)"
_DEGREES = r"(deg(rees?)? ?|o)?"
# The NAME's own unit is first. In a header, the longest match wins.
_SPEED = {
    "m/s": Unit(r"m (per )?s(ec)?|ms( 1)?|mps|met(er|re)s? (per )?sec(ond)?", 1),
    "km/h": Unit(r"k ?m ?(per )?h(r|our)?|kph|kmph", 1 / 3.6),
    "mph": Unit(r"mph|mp h|mi h|miles? (per )?h(r|our)?", 0.44704),
    "knots": Unit(r"knots?|kts?|kn", 1852 / 3600),
    "ft/s": Unit(r"ft s|fps", 0.3048),
}
_TEMPERATURE = {
    "C": Unit(_DEGREES + "(c|celsius)", 1),
    "F": Unit(r"(?!of\b)" + _DEGREES + "(f|fahrenheit)", 5 / 9, 32),
    "K": Unit(_DEGREES + "(k|kelvin)", 1, 273.15),
}
_IRRADIANCE = {
    "W/m2": Unit("w(atts?)?" + _M2, 1),
    "kW/m2": Unit("k ?w" + _M2, 1000),
    "Wh/m2": Unit("w ?hr?" + _M2, 1, per_interval=True),
    "kWh/m2": Unit("k ?w ?hr?" + _M2, 1000, per_interval=True),
    "J/m2": Unit("j" + _M2, 1 / 3600, per_interval=True),
    "kJ/m2": Unit("k ?j" + _M2, 1 / 3.6, per_interval=True),
    "MJ/m2": Unit("m ?j" + _M2, 1000 / 3.6, per_interval=True),
    "J/cm2": Unit("j cm ?2", 10 / 3.6, per_interval=True),
}
_POWER = {
    "kW": Unit("k ?w(e|el|th)?|kilo ?watts?|k ?w ?h h", 1),
    "W": Unit("w|watts?", 1e-3),
    "MW": Unit("m ?w(e|el|th)?|mega ?watts?|m ?w ?h h", 1e3),
    "Btu/h": Unit("btu ?hr?", 0.29307107e-3),
    "kBtu/h": Unit("k ?btu ?hr?", 0.29307107),
    "Wh": Unit("w ?hr?|watt ?hours?", 1e-3, per_interval=True),
    "kWh": Unit("k ?w ?hr?|kilo ?watt ?hours?", 1, per_interval=True),
    "MWh": Unit("m ?w ?hr?|mega ?watt ?hours?", 1e3, per_interval=True),
    "MJ": Unit("mj", 1 / 3.6, per_interval=True),
    "GJ": Unit("gj", 1000 / 3.6, per_interval=True),
    "kBtu": Unit("k ?btu", 0.29307107, per_interval=True),
    "MMBtu": Unit("mm ?btu", 293.07107, per_interval=True),
}
UNITS = {
    "wind_speed_m_s": _SPEED,
    "temp_air_c": _TEMPERATURE,
    **dict.fromkeys(SUN_NAMES, _IRRADIANCE),
    **dict.fromkeys(POWER_NAMES, _POWER),
}
ALL_UNITS = _SPEED | _TEMPERATURE | _IRRADIANCE | _POWER
# Of quantities that are never read, or that cannot be converted.
FOREIGN = (
    r"percent|[km]?va[rh]*|volts?|amps?|hz|[hk]?pa|mbar|atm|mm|lux|bft|beaufort|therms?|btu|gwh?|"
    r"kwp|cm s|p u|eur|usd|gbp"
)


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
    # A lone letter may be that of a phase or a wing.
    return max(found, key=lambda match: (match[1] > 1, *match))[2] if found else None


def is_unit(cell: str) -> bool:
    others = FOREIGN + "|deg(rees?)?|v|a|m|s"
    spellings = [others, *(unit.spelling for unit in ALL_UNITS.values())]
    return cell.strip("()[] ") == "°" or any(re.fullmatch(s, words(cell)) for s in spellings)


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


def worth(text: str) -> Unit:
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
        if len(match[0]) > 2 or match[0] in ("kw", "mw", "wh")
    }
