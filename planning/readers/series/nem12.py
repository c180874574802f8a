"""Australia's NEM12 meter files, as a table with a column for each channel."""

import numpy as np
import pyarrow as pa

from planning.errors import InputError
from planning.readers.series.cells import Sheet
from planning.readers.series.parts import Notes, Table, refuse_rows
from planning.readers.series.spelling import NUMBER, fits

_Days = dict[str, tuple[int, list[str]]]  # by date: the line, and its values


def read_nem12(sheet: Sheet, notes: Notes) -> Table:
    channels, step = _channels(sheet)
    lines = {day: line for days in channels.values() for day, (line, _) in days.items()}
    if not lines:
        raise InputError("this NEM12 file has no 300 rows; download it again")
    dates, minutes = sorted(lines), range(0, 1440, step)
    refuse_rows(len(dates) * len(minutes))
    blank = (0, [""] * len(minutes))
    columns = [[f"{day} {m // 60:02}:{m % 60:02}" for day in dates for m in minutes]]
    columns += [[v for day in dates for v in days.get(day, blank)[1]] for days in channels.values()]
    notes.say("NEM12, whose times are UTC+10 in the national market (see --time-zone)")
    return Table(
        [],
        ["time", *channels],
        [""] * len(columns),
        [pa.array(column) for column in columns],
        np.repeat([lines[day] for day in dates], len(minutes)),
    )


def _channels(sheet: Sheet) -> tuple[dict[str, _Days], int]:
    """The days under each channel's header, and the step in minutes."""
    channels: dict[str, _Days] = {}
    days: _Days = {}
    meter, step = "", 0
    for line, text in enumerate(sheet.text.decode().split("\n"), 1):
        row = [cell.strip('" \r') for cell in text.split(sheet.separator)] + [""] * 9
        if row[0] == "200":
            if row[8] not in ("5", "15", "30") or (
                meter and (meter, step) != (row[1], int(row[8]))
            ):
                raise InputError(
                    f"line {line}: a NEM12 file must have one NMI and one interval of 5, 15 or 30 "
                    "minutes; split the file"
                )
            meter, step = row[1], int(row[8])
            role = " export" if row[4].startswith("B") else ""
            days = channels.setdefault(f"{row[4]}{role} ({row[7]})", {})
        elif row[0] == "300":
            *values, quality = row[2 : 3 + 1440 // (step or 1440)]
            if not (step and fits(r"[a-z]\d*", quality) and fits(NUMBER, values[-1])):
                raise InputError(f"line {line} does not fit its 200 row; mend or remove the line")
            values = [""] * len(values) if quality == "N" else values  # null data is written as 0
            if days.setdefault(row[1], (line, values))[1] != values:
                raise InputError(f"lines {days[row[1]][0]} and {line} differ on one day; keep one")
    return channels, step
