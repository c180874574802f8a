"""Recognising the quantity in each column from its header."""

import itertools
import re
import unicodedata
from collections.abc import Collection, Sequence

from planning.errors import InputError
from planning.readers.record import FLOW, OUTPUT_NAMES, PLANT_NAMES, ReadOptions
from planning.readers.series.parts import (
    DIFFUSE_NAMES,
    POWER_NAMES,
    Column,
    Facts,
    FileTable,
    Notes,
)
from planning.readers.series.quantities.units import (
    FOREIGN,
    UNITS,
    is_unit,
    not_a_flow,
    unit_in,
    worth,
)
from planning.readers.series.quantities.vocabulary import (
    AFTER_LOSSES,
    BOOM,
    NEVER,
    SUPPLY,
    WORDS,
    claim,
    is_named,
    says_in_plane,
)
from planning.readers.series.spelling import (
    GENERATION,
    MISSING,
    NUMBER,
    UNIT_WORDS,
    is_money,
    mentions,
    mostly,
    terms,
    words,
)
from planning.readers.series.time.titles import title_text

_SELF_CONSUMPTION = (
    r"self ?consum\w+|self use\w*|auto ?conso\w+|eigenverbrauch|direktverbrauch|directly"
)
# These count only where no word says load: in Canada, hydro is any electricity.
_PLANT = (
    r"p ?[ad]c\d?|[ad]c|e ?day|inverter|wechselrichter|output|feed\w*|turbine|hydro\w*|gensets?|"
    r"chp|bhkw|(solar|wind)(strom|leistung|energie|kraft|park|power|farm)|solaire|eoli[ec]\w*|"
    r"fotovolta\w+|fotowolta\w+|zonne\w+|received|e ?arr\w*|e ?out ?inv"
)
_POWER = r"(?<!import )(power|energy|\w*leistung|puissance|potencia)(?! import)"
_PLANT_TITLE = (
    r"(generation|production|yield)(?! (date|time))|turbine|wind farm|photovolta\w+|pv|inverter|"
    r"renewables ninja"
)
_EXPORT_TITLE = rf"(channel|register|direction|flow) ({GENERATION})"
_DC = r"(?<!kw )p? ?dc\d?|e ?arr\w*"
_EXPORT = r"export\w*|feed ?in|fed in|(e|to) ?grid|surplus|sold|\w*einspeis\w+|inje[ck]\w+"
_OF_A_LOAD = r"import\w*|\w*consum\w+|\w*verbrauch|\w*bezug|e ?(user|solar|fr grid)"
_POINTS = "e ?grid", "e ?avail", "e ?out ?inv", "p? ?ac"  # the first three are PVsyst's
_PLANT_WEATHER = ("ghi_w_m2", "poa_w_m2", "wind_speed_m_s")
_NO_VALUES = "record|id|flag|status|site no|scenario"
_SUM_HINT = ", or sum several with HEADER+HEADER"


def height_in(label: str) -> float | None:
    label = re.sub(r"(?<=\d),(?=\d\d?(?!\d))", ".", re.sub(BOOM, " boom ", label))
    found = re.search(r"(\d+(?:\.\d+)?) ?(m|ft|meters?|metres?)\b(?! s\b(?! m))", words(label))
    return float(found[1]) * (0.3048 if found[2] == "ft" else 1) if found else None


def column_at(table: FileTable, name: str, k: int) -> Column:
    label = table.label(k)
    unit = unit_in(table.subheaders[k], name) or unit_in(table.headers[k], name)
    return Column(name, (k,), unit, height_in(label))


def recognise(table: FileTable, fields: Sequence[int], name: str) -> list[Column]:
    """The columns among `fields` with the best claim to `name`."""
    claims = {k: claim(table.label(k), name) for k in fields}
    if table.origins and name not in POWER_NAMES:  # a meter's channel Solar is not the sun
        claims = {k: c for k, c in claims.items() if c > 1 or unit_in(table.label(k), name)}
    if name == "ghi_w_m2" and _has_sun_in_plane(table):  # its other W/m2 are parts of that
        claims = {k: c for k, c in claims.items() if c and is_named(table.label(k), name)}
    best = max(claims.values(), default=0)
    return [column_at(table, name, k) for k, c in claims.items() if c == best > 0]


def _has_sun_in_plane(table: FileTable) -> bool:
    return any(claim(table.label(k), "poa_w_m2") for k in range(len(table.headers)))


def fields_named(table: FileTable, header: str) -> tuple[int, ...]:
    """The column that --column means, or those of HEADER+HEADER. Empty if one is lacking."""
    parts = _summands(header, table.headers)
    parts = parts if all(parts) else [header]
    found = tuple(k for part in parts if (k := _field_named(table, part)) is not None)
    if len(set(found)) < len(found):
        raise InputError(f"--column {header} names one column twice; give their numbers, as 2+3")
    return found if len(found) == len(parts) else ()


def _summands(text: str, headers: list[str]) -> list[str]:
    """Split at each plus sign that is not part of a header, such as A+."""
    pieces, parts = text.split("+"), []
    while pieces:
        counts = range(len(pieces), 1, -1)
        count = next((n for n in counts if "+".join(pieces[:n]).strip() in headers), 1)
        parts.append("+".join(pieces[:count]).strip())
        pieces = pieces[count:]
    return parts


def _field_named(table: FileTable, header: str) -> int | None:
    for form in (str.strip, _in_half_width, words, lambda text: words(re.split(r"[(\[]", text)[0])):
        found = [k for k, cell in enumerate(table.headers) if form(cell) == form(header) != ""]
        if len(found) > 1:
            numbers = " or ".join(str(k + 1) for k in found)
            raise InputError(f"several columns are {header!r}; give --column the number, {numbers}")
        if found:
            return found[0]
    is_number = header.isdecimal() and len(header) < 10 and 1 <= int(header) <= len(table.headers)
    return int(header) - 1 if is_number else None


def _in_half_width(text: str) -> str:
    return unicodedata.normalize("NFKC", text).strip()


def spread_from(table: FileTable, header: str) -> list[int]:
    """The channels into which the file's column of this name was spread."""
    return [k for k, origin in enumerate(table.origins) if words(origin) == words(header) != ""]


def choose_columns(
    table: FileTable,
    facts: Facts,
    stamp_fields: Collection[int],
    wanted: Sequence[str],
    options: ReadOptions,
    notes: Notes,
) -> dict[str, list[Column]]:
    """For each NAME found, its column and then those that may stand in for it."""
    given = {name: fields_named(table, header) for name, header in options.column.items()}
    spread = {name: spread_from(table, header) for name, header in options.column.items()}
    taken = {*stamp_fields, *(k for named in given.values() for k in named)}
    fields = [k for k in range(len(table.headers)) if k not in taken]
    chosen = {}
    if not set(wanted) <= set(PLANT_NAMES):
        wanted = _less_unnamed_plants(table, facts, fields, wanted, given)
    for name in (*wanted, *(["dni_w_m2"] if "dhi_w_m2" in wanted else [])):
        if given.get(name):
            found = [_given(table, facts, name, given[name])]
        elif name in given:
            found = recognise(table, spread[name], name)
            found = found or [column_at(table, name, k) for k in spread[name]]
        elif facts.format:
            found = [c for c in facts.columns if c.name == name and c.fields[0] not in taken]
        elif name in OUTPUT_NAMES:
            found = _delivered(table, fields, name)
        else:
            found = recognise(table, fields, name)
            if name == "load_kw" and all(_is_plant(table, c.fields[0]) for c in found):
                found = found[:1]  # none will be read, so there is no choice to ask for
        if found := _rank(table, facts, found, options.wind_height, notes):
            chosen[name] = found
    if not facts.format:
        _check_plane(table, chosen, given.keys(), wanted, notes)
    if "load_kw" in chosen.keys() - given.keys() and not facts.format:
        _drop_generation(table, chosen, notes)
    if "wind_speed_m_s" in chosen and not chosen["wind_speed_m_s"][0].height_m:
        wind = chosen["wind_speed_m_s"]
        wind[0] = wind[0]._replace(height_m=facts.wind_height_m)
    if "ghi_w_m2" not in chosen:
        chosen = {name: found for name, found in chosen.items() if name not in DIFFUSE_NAMES}
    if not facts.format and not chosen:
        chosen = _lone_column(table, fields, wanted, notes)
        chosen = {name: found for name, found in chosen.items() if name not in given}
    if "load_kw" in chosen.keys() - given.keys() and not facts.format:
        _doubt_title(table, chosen["load_kw"][0].fields[0], notes)
    if not chosen and (lacking := [header for header in options.column.values() if header]):
        raise InputError(
            f"it has no column {lacking[0]!r}, and no other that is recognised. The columns are "
            f"{listing(table)}; leave this file out, or give --column a number that suits all files"
        )
    if not chosen and list(wanted) == [FLOW]:
        _refuse_other_measures(table, fields)
    if not chosen:
        names = [name for name in wanted if name not in DIFFUSE_NAMES] or wanted
        plants = [k for k in fields if mentions(GENERATION, terms(table.label(k)))]
        why = (
            f", and {table.name(plants[0])} is generation" if plants and "load_kw" in names else ""
        )
        raise InputError(
            f"no column is recognised as {' or '.join(names)}{why}. The columns are "
            f"{listing(table)}; "
            f"choose one with --column {names[0] if len(names) == 1 else 'NAME'}=HEADER"
            + (_SUM_HINT if "load_kw" in names else "")
        )
    return chosen


def _less_unnamed_plants(
    table: FileTable, facts: Facts, fields: list[int], wanted: Sequence[str], given: Collection[str]
) -> list[str]:
    """A site's log has flows and powers of every sort, so there a plant's must bear its NAME."""
    if list(given) == [FLOW]:  # a river is never fitted with anything else
        return [FLOW]
    named = {
        name for name in PLANT_NAMES if any(claim(table.label(k), name) == 3 for k in fields)
    } | set(given)
    others = [name for name in wanted if name not in PLANT_NAMES]
    if facts.format and not any(column.name in others for column in facts.columns):
        named |= {column.name for column in facts.columns}
    elif not any(recognise(table, fields, name) for name in others):
        claims = {
            n: max((claim(table.label(k), n) for k in fields), default=0) for n in PLANT_NAMES
        }
        named |= {name for name in PLANT_NAMES if claims[name] > (name != FLOW)}
    return [name for name in wanted if name in others or name in named]


def _delivered(table: FileTable, fields: list[int], name: str) -> list[Column]:
    """A plant's log has its power at several points. The last on the way to the grid is taken."""
    texts = {k: terms(table.label(k)) for k in fields}
    has_load = any(mentions(_OF_A_LOAD, text) for text in texts.values())
    doubts = {_DC: "direct current, before the inverter's losses"}
    doubts |= {_EXPORT: "only what the site's load leaves"} if has_load else {}

    def merit(k: int) -> tuple[int, ...]:
        unit = column_at(table, name, k).unit
        return (
            not mentions("|".join(doubts), texts[k]),
            claim(table.label(k), name),
            not mentions(_EXPORT, texts[k]) or mentions("e ?grid", texts[k]),
            *(mentions(point, texts[k]) for point in _POINTS),
            is_named(table.label(k), name),
            bool(unit and not worth(unit).per_interval),
        )

    merits = {k: merit(k) for k in _numeric(table, fields) if claim(table.label(k), name)}
    best = [k for k in merits if merits[k] == max(merits.values())]
    for k, (pattern, doubt) in itertools.product(best, doubts.items()):
        if mentions(pattern, texts[k]):
            raise InputError(
                f"{table.name(k)} may be {doubt}; give the plant's whole AC output, or take this "
                f"as it is with --column {name}={k + 1}"
            )
    return [column_at(table, name, k) for k in best]


def _refuse_other_measures(table: FileTable, fields: list[int]) -> None:
    for k in _numeric(table, fields):
        if other := not_a_flow(table.label(k)):
            raise InputError(f"{table.name(k)} is {other}. The columns are {listing(table)}")


def _check_plane(
    table: FileTable,
    chosen: dict[str, list[Column]],
    given: Collection[str],
    wanted: Sequence[str],
    notes: Notes,
) -> None:
    """Sun on a slope must not be tilted a second time, nor bear its losses twice."""
    if "ghi_w_m2" in chosen:
        (k,) = chosen["ghi_w_m2"][0].fields
        if claim(table.label(k), "poa_w_m2"):
            notes.warn(
                "file_overridden",
                f"{table.name(k)} is irradiance on a slope, but --column makes it horizontal, so "
                "an array's tilt would count twice; give it as poa_w_m2.",
            )
        elif (
            "ghi_w_m2" not in given
            and not mentions("ghi|g ?h|hor\\w*", words(table.label(k)))
            and not _has_sun_in_plane(table)
            and says_in_plane(title_text(table.title))
        ):
            del chosen["ghi_w_m2"]
            if "poa_w_m2" in wanted:
                chosen.setdefault("poa_w_m2", [column_at(table, "poa_w_m2", k)])
            notes.say(f"its title puts {table.name(k)} in the plane of the array")
    if "poa_w_m2" in chosen.keys() - given:
        (k,) = chosen["poa_w_m2"][0].fields
        if mentions(AFTER_LOSSES, words(table.label(k))):
            notes.warn(
                "column_chosen",
                f"poa_w_m2 is taken from {table.name(k)}, which is after optical losses, so they "
                "count twice; export the incident irradiance, such as PVsyst's GlobInc.",
            )


def _is_plant(table: FileTable, k: int) -> bool:
    label, fields = table.label(k), range(len(table.headers))
    if claim(label, "load_kw") >= 2:
        return False
    if not is_named(label, "load_kw") and _has_sun_in_plane(table):
        return True
    return mentions(_PLANT, words(label)) or (
        mentions(_POWER, words(label))
        and any(recognise(table, fields, name) for name in _PLANT_WEATHER)
    )


def _drop_generation(table: FileTable, chosen: dict[str, list[Column]], notes: Notes) -> None:
    """A plant's log has columns of power too, and none of them is the load."""
    (k,) = chosen["load_kw"][0].fields
    # A long table has the first block's caption as its title.
    is_export = not table.origins and mentions(_EXPORT_TITLE, words(title_text(table.title)))
    if not (_is_plant(table, k) or is_export or mentions(_SELF_CONSUMPTION, words(table.label(k)))):
        return
    del chosen["load_kw"]
    doubt = (
        f"{table.name(k)} may be generation, or only the part of the load that generation meets, "
        f"so it is not taken as load_kw; name the load with --column load_kw=HEADER{_SUM_HINT}"
    )
    if not chosen.keys() - set(DIFFUSE_NAMES):
        raise InputError(f"{doubt}. The columns are {listing(table)}")
    notes.warn("column_left_out", f"{doubt}.")


def _doubt_title(table: FileTable, k: int, notes: Notes) -> None:
    title = words(title_text(table.title))
    if mentions(_PLANT_TITLE, title) and claim(table.label(k), "load_kw") < 2:
        notes.warn(
            "load_may_be_generation",
            f"its title speaks of generation, but {table.name(k)} is taken as load_kw. If it is "
            f"the load, say so with --column load_kw={k + 1}; if not, give the load's own file.",
        )


def listing(table: FileTable, fields: Sequence[int] | None = None) -> str:
    fields = range(len(table.headers)) if fields is None else fields
    shown = [f"{k + 1} {table.headers[k][:60]!r}" for k in fields[:80]]
    return ", ".join(shown) + (", ..." if len(fields) > 80 else "")


def _given(table: FileTable, facts: Facts, name: str, fields: tuple[int, ...]) -> Column:
    if len(fields) > 1 and name not in POWER_NAMES:
        raise InputError(f"--column {name}: only powers can be summed; name one column")
    known = [c for c in facts.columns if c.fields == fields and UNITS[c.name] is UNITS[name]]
    column = known[0] if known else column_at(table, name, fields[0])
    return column._replace(name=name, fields=fields)


def _rank(
    table: FileTable, facts: Facts, found: list[Column], wind_m: float | None, notes: Notes
) -> list[Column]:
    if len(found) < 2:
        return found
    name = found[0].name
    if name in ("wind_speed_m_s", "temp_air_c") and all(column.height_m for column in found):
        target_m = (wind_m or 1e4) if name == "wind_speed_m_s" else 0.0
        ranked = sorted(found, key=lambda column: abs((column.height_m or 0) - target_m))
        found = [column for column in ranked if column.height_m == ranked[0].height_m]
        heights_m = [column.height_m for column in ranked]
        # A mast has a spare anemometer at each height.
        clear = [
            column
            for column in ranked
            if heights_m.count(column.height_m) == 1 or (column.unit and name == "wind_speed_m_s")
        ]
        if all(column in clear for column in found):
            return clear
    if facts.has_rival_models:
        return found
    doubt = f"columns {listing(table, [column.fields[0] for column in found])} may each be {name}"
    if name not in DIFFUSE_NAMES:
        hint = _SUM_HINT if name in POWER_NAMES else ""
        raise InputError(f"{doubt}; choose one with --column {name}=HEADER, or its number{hint}")
    if name == "dhi_w_m2":
        notes.warn(
            "column_left_out", f"{doubt}, so none is read; choose one with --column {name}=HEADER."
        )
    return []


def _numeric(table: FileTable, fields: list[int]) -> list[int]:
    """The columns of values."""
    filled = {k: [c for c in table.sample(k) if c.lower() not in MISSING] for k in fields}
    numeric = [k for k in fields if mostly(NUMBER, filled[k]) and not is_money(filled[k])]
    numeric = [k for k in numeric if not mentions(_NO_VALUES, words(table.label(k)))]
    if len(numeric) > 1 and not table.origins:  # a meter's number never changes
        numeric = [k for k in numeric if len(set(filled[k])) > 1]
    return numeric


def _lone_column(
    table: FileTable, fields: list[int], wanted: Sequence[str], notes: Notes
) -> dict[str, list[Column]]:
    """A table's only column of values needs no name."""
    if len(numeric := _numeric(table, fields)) != 1:
        return {}
    (k,), label = numeric, table.label(numeric[0])
    names = [name for name in wanted if name not in DIFFUSE_NAMES]
    name = names[0] if len(names) == 1 else _name_by_unit(table)
    rivals = [
        other
        for other in WORDS
        if other not in OUTPUT_NAMES and claim(label, other) > (UNITS[other] is UNITS[name])
    ]
    if name not in wanted or rivals or mentions(f"{NEVER}|{FOREIGN}|{SUPPLY}", terms(label)):
        return {}
    if len(names) > 1:
        notes.warn(
            "column_chosen",
            f"its only column of values is taken as {name}; if it is not, give "
            f"--column NAME={k + 1}.",
        )
    return {name: [column_at(table, name, k)]}


def _name_by_unit(table: FileTable) -> str:
    """Of a lone column, whose unit may be in a column of units or a title row. Else a load."""
    texts = [" ".join(row) for row in table.title if mentions(UNIT_WORDS, words(" ".join(row)))]
    texts += [
        cell for k in range(len(table.headers)) for cell in table.sample(k)[:1] if is_unit(cell)
    ]
    stated = (
        name
        for name in ("load_kw", "ghi_w_m2", "wind_speed_m_s")
        for text in texts
        if unit_in(text, name)
    )
    return next(stated, "load_kw")
