"""The words by which a header claims a quantity, in the languages of common exports."""

import functools
import re

from planning.readers.record import FLOW, OUTPUT_NAMES, PLANT_NAMES
from planning.readers.series.quantities.units import FOREIGN, UNITS, unit_in
from planning.readers.series.spelling import GENERATION, mentions, terms, words

_EXTREME = (
    r"max\w*|min|mini|minim\w+|massim[ao]|peak|t(max|min)\w*|\w+(max|maximum|minimum)|"
    r"hoe?chst\w*|tiefst\w*"
)
_DIRECTION = (
    r"dir\w*ione?|direc+(ao|io)|w?dir|w(ind|nd)dir\w*|wd|rumb?o|\w*richt(ung|ing)|\w*riktning|"
    r"\w*retning|kierunek|smer|\w*suunta|yonu"
)
_GUST = (
    r"w?(ind)?gusts?|gst|raj|rajadas?|rachas?|rafagas?|rafales?|raffic\w+|(wind)?boe{0,2}n?|"
    r"windspitze\w*|(wind)?stoo?t(en)?|poryw\w*|byvind|vind(by|kast)\w*|puusk\w+|narazy?"
)
_DEW_OR_WET_BULB = (
    r"t?dew\w*|orvalho|rocio|rosee|rugiada|\w*taupunkt\w*|dauwpunt\w*|d[au]gg?punkt\w*|kastepiste|"
    r"rosy|t?wet|wetbulb\w*|h?umido|humedo|humide|mouille|bagnato|feucht\w*|natte ?bol\w*"
)
NEVER = (
    rf"{_EXTREME}|{_DIRECTION}|{_GUST}|{_DEW_OR_WET_BULB}|std\w*|sd|dev\w*|desvi\w+|sigma|flag|qc|"
    r"quality|status|source|uncert\w*|count|id|record|cost|price|tariff|rate|factor|forecast|"
    r"humidity|rh|pressure|voltage|current|frequency|rain\w*|precip\w*|reactive|apparent"
)
_NOT_AIR = (
    r"t?mod(ul\w*)?|t?array|panel|t?cell|zell\w+|pv|batt\w*|soil|water|sea|logger|cpu|internal|"
    r"indoor|inside|room|feels|chill|index|supply|return|inverter|surface|p temp|phase|t[dnwx]|twb|"
    r"flow|vorlauf\w*|r(u|ue)cklauf\w*|boiler|tank|coolant|oil|exhaust|solo|suelo|suolo|sol|"
    r"\w*boden\w*|bodem\w*|agua|eau|acqua|wasser\w*|intern[ae]|interi\w+|innen\w*|raum\w*|"
    r"sensac\w+|ressenti\w*|gefue?hlt\w*|percepita|aparente|gevoel\w*"
)

_SUN = (
    r"irr\w*|\w*radia([tc]ion|cao|zione)|insolation|solar|sun|slr|pyranometer|\w*strahlung|"
    r"rayonnement|\w*straling|ensoleillement"
)
_NOT_SUN = (
    r"clear\w*|clrsky|cs|net|long ?wave|lw|uv|par|refle\w+|alb|albedo|up\w*|etr|toa|illum\w*|"
    r"extra\w*|circ\w*|rear|back|bak|gnd"
)
_DIFFUSE = r"dhi|diffuse?|dif|diff|difusa|diffus\w+"
_DIRECT = r"dni|bni|direct normal|beam normal"
_BEAM = rf"{_DIRECT}|dire[ck]t[ae]?|diret+a|direkt\w+|beam|bhi"
_LEVEL = r"hori[sz]ont\w*|orizzont\w+"
_IN_PLANE = r"g?poa\d*|g[tpi]i\d*|g i|g(lob\w*)? ?inc|tilted|inclined|plane"
# PVsyst's names for it once the glass, shade or soiling have taken their share.
AFTER_LOSSES = r"glob ?(eff|iam|shd|slg)|effective|transmitted"
# These say so only in a header that is of the sun.
_TILTED = (
    r"g?tilt\w*|\w*inclin\w+|slop\w+|inplane|array|modul\w*|panel\w*|collector|kollektor\w*|"
    r"track\w+|vertical|facade|geneigt\w*|\w*neigung|\w*ebene|plano?|piano|hellend\w*|"
    r"ref(erence)? ?cell|int sol irr|s?trp|sinc|eff|(global|glob) normal|gni|"
    r"[1-9]\d ?(deg\w*|south|north|east|west)"
)

_HEAT = r"heat|heating|thermal|warme\w*|chaleur|calor|kwth"
SUPPLY = rf"{GENERATION}|pv\w*|ppv\w*|photovolta\w+|solar|wind|batt\w*|diesel|soc"
_PV = r"p?pv\w*|[pf]h?otovolta\w+|fotowolta\w+|solar(strom|leistung|power)?|solaire|zonne\w+"
_WIND = r"wind(strom|leistung|energie|kraft|park|power|farm)?|turbines?|wtg?\d*|eoli[ec]\w*"
_OUTPUT = (
    rf"{GENERATION}|output|power|energy|electricity|\w*leistung|puissance|potencia|energi\w+|"
    r"p ?ac|ac|e ?grid|e ?out ?inv|e ?avail|cf"
)
_NOT_OUTPUT = (
    r"loads?|demand[ae]?|\w*consum\w+|\w*usage|\w*verbrauch|consommation|import\w*|\w*bezug|"
    r"batt\w*|diesel|gensets?|hydro|speed|irr\w*|radiation|temp\w*|theoretical|rated|installed|"
    r"capacity|curtail\w*|loss\w*|heat|thermal|self ?use\w*|e ?(solar|user|fr grid)|il|earr nom"
)
BOOM = r"(?<=\dm)[_ ]?[SW](?=_(?!m_?2)| |$)"  # in a mast's 85m_S_Avg, the side that it points to

_WEATHER = "wind_speed_m_s", "ghi_w_m2", "temp_air_c"

# For each NAME: the words that name it, those that may, and those that rule it out.
WORDS = {
    "wind_speed_m_s": (
        r"wind|wind ?speed\w*|wspd|ws(\d+m?)?|windgeschw\w*|windsnelheid|vent|viento|vento",
        r"speed|spd\w*|velocity|anem\w*",
        r"chill|run|power|energy|deg\w*|gr|graus|grad(os|i)?|[uvw]|vertical|rotor",
    ),
    "ghi_w_m2": (
        r"ghi|global\w*|glob ?hor|swdown|allsky sfc sw dwn",
        rf"{_SUN}|g ?h|{_LEVEL}",
        f"{_NOT_SUN}|{_IN_PLANE}|{AFTER_LOSSES}|{_DIFFUSE}|{_BEAM}|zenith|azimuth|angle|elevation|"
        "height|(?<!watt )hours|duration|power|pv",
    ),
    "poa_w_m2": (_IN_PLANE, "", f"{_NOT_SUN}|{_DIFFUSE}|{_BEAM}|angle|deg\\w*|temp\\w*"),
    "dhi_w_m2": (_DIFFUSE, "", f"{_NOT_SUN}|{_IN_PLANE}"),
    "dni_w_m2": (_DIRECT, "", _NOT_SUN),
    "temp_air_c": (
        r"temp|\w*temperatur\w*|tdry|dry ?bulb|t2m|t ?amb|t ?air|air ?tc?|air ?tf|ambient",
        r"ta?",
        _NOT_AIR,
    ),
    "load_kw": (
        r"loads?|demand[ae]?|consum\w+|\w*usage|last|lastgang|\w*verbrauch|consommation|carga",
        r"power|energy|import\w*|electric\w*|\w*leistung|puissance|potencia|energi\w+|afname|"
        r"\w*bezug|verbruik|preli?ev\w+",
        f"{_HEAT}|{SUPPLY}|\\w*gas|gaz|water|wasser|eau|cooling",
    ),
    "heat_kw": (_HEAT, "", r"index|pump|temp\w*|electric\w*"),
    FLOW: (
        r"(stream|river|in)?flows?|discharge|q|qobs|debit|debiet|caudal|vazao|portata|\w*abfluss|"
        r"durchfluss|vannforing|vattenforing|przeplyw|prutok",
        r"runoff",
        r"temp\w*|return|air|gas|sediment|base ?flow|battery|codes?|cd|symbols?|grade|qualifiers?",
    ),
    "pv_kw": (_PV, _OUTPUT, f"{_NOT_OUTPUT}|{_WIND}"),
    "wind_kw": (_WIND, _OUTPUT, f"{_NOT_OUTPUT}|{_PV}"),
}


@functools.lru_cache(maxsize=4096)
def claim(label: str, name: str) -> int:
    """How surely a header is of `name`: 3 is the NAME itself, and 0 not at all."""
    if words(label) == words(name):
        return 3
    if name in PLANT_NAMES:
        return _claim_of_plant(label, name)
    text = _with_plane(re.sub(BOOM, " boom ", label))
    sure, maybe, never = WORDS[name]
    if mentions(f"{NEVER}|{FOREIGN}|{never}", text):
        return 0
    stated = {
        other: unit
        for other in UNITS
        if other not in OUTPUT_NAMES and (unit := unit_in(label, other))
    }
    # A lone letter may be that of a phase or a building.
    telling = {other for other, unit in stated.items() if len(unit) > 1}
    if not telling and re.search(r"[°(\[]|degree|celsius|fahrenheit|kelvin|watt", label, re.I):
        telling = set(stated)
    if telling and name not in stated:
        return 0
    if mentions(sure, text):
        return 1 if name == "poa_w_m2" and mentions(AFTER_LOSSES, text) else 2
    return int(bool(maybe) and (mentions(maybe, text) or name in telling))


def _claim_of_plant(label: str, name: str) -> int:
    """Words count for more with a unit: "wind" alone is a speed, and "solar" the sun."""
    sure, maybe, never = WORDS[name]
    text = re.sub(r"(?<=flow) rate|\d+ ?min\b|\bl min\b", "", terms(label))
    text = re.sub("capacity factors?", "cf", text)
    if mentions(f"{NEVER}|{never}", text):
        return 0
    unit = unit_in(label, name)
    if name == FLOW:
        return bool(unit) + mentions(f"{sure}|{maybe}", text)
    is_weather = any(len(unit_in(label, other) or "") > 1 for other in _WEATHER)
    if is_weather or (not unit and mentions(FOREIGN, text)):
        return 0
    if mentions(sure, text):
        return 2 if unit or mentions(maybe, text) else int(name == "pv_kw")
    return int(mentions(maybe, text) or unit not in (None, "%"))


def is_named(label: str, name: str) -> bool:
    """Whether the header's words speak of `name`, and not its unit alone."""
    return mentions("|".join(filter(None, WORDS[name][:2])), terms(label))


def says_in_plane(title: str) -> bool:
    """Whether a title speaks of irradiance on a tilted plane, and of none on the level."""
    lines = [words(line) for line in title.split("\n")]
    is_tilted = any(
        mentions(rf"({_IN_PLANE}).* ({_SUN})|({_SUN}).* ({_IN_PLANE})|poa|gti", line)
        for line in lines
    )
    return is_tilted and not any(mentions(f"ghi|{_LEVEL}", line) for line in lines)


def _with_plane(label: str) -> str:
    """A header's terms, with "poa" in place of all its ways to say that the sun is on a slope."""
    text = re.sub(r"\d+ ?min\b", "", terms(re.sub(r"(?<=\d) ?[°º](?! ?[CF]\b)", " deg ", label)))
    if mentions(f"ghi|{_LEVEL}", text):  # a horizontal plane is no slope
        return re.sub(r"\bplane\b", "", text)
    is_sun = mentions(rf"{_SUN}|glob\w*|g?poa|gti|{_DIFFUSE}", text) or unit_in(label, "ghi_w_m2")
    if is_sun and mentions(f"{_IN_PLANE}|{AFTER_LOSSES}|{_TILTED}", text):
        return re.sub(r"(?<=\d) ?deg\w*", "", text) + " poa"
    return text
