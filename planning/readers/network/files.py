"""Telling a network file's format from its content."""

import contextlib
import re
from pathlib import Path
from typing import NamedTuple

from planning.errors import InputError
from planning.notices import Notice
from planning.readers.network.matlab import SAVE_CASE
from planning.readers.network.matpower import read_matpower
from planning.readers.network.pandapower_json import read_pandapower_json
from planning.readers.text import read_text
from powerflow.network import Net, NetworkError

PANDAPOWER_NUMBERING = "a pandapower bus index"

_EXPORT = 'save it with pandapower.to_json(net, "network.json")'
_NOT_READ = {
    rb"\x80[\x02-\x05]|\(dp\d+\n|ccopy_reg\n|\}q.[(X]": (
        "this is a pickle, which could run code and is never read; if you trust it, open it with "
        f"pandapower.from_pickle and {_EXPORT}"
    ),
    rb"PK\x03\x04|\xd0\xcf\x11\xe0": (
        f"this is a workbook or zip; unpack it, or use pandapower.from_excel and {_EXPORT}"
    ),
    rb"SQLite format 3": f"this is a database; open it with pandapower.from_sqlite and {_EXPORT}",
    rb"MATLAB \d\.\d MAT-file|Octave-1-": f"this is a binary MATLAB file; {SAVE_CASE}",
}


class NetworkFile(NamedTuple):
    net: Net
    numbering: str  # what a study's `bus` is, in words
    sha256: str
    warnings: list[Notice]


def read_network(path: Path) -> NetworkFile:
    _refuse_binary(path)
    # Only names and comments can hold anything but ASCII.
    file = read_text(path)
    try:
        if file.text.lstrip().startswith("{") or '"pandapowerNet"' in file.text:
            net, warnings = read_pandapower_json(file.text)
            return NetworkFile(net, PANDAPOWER_NUMBERING, file.sha256, warnings)
        if re.search(r"\bbaseMVA\b", file.text):
            net, warnings = read_matpower(file.text)
            return NetworkFile(net, "a bus number of the MATPOWER file", file.sha256, warnings)
    except NetworkError as error:
        raise InputError(f"{path}: {error}") from None
    raise InputError(
        f"{path}: this is neither pandapower JSON nor a MATPOWER case with a baseMVA; "
        f"open the network in pandapower and {_EXPORT}"
    )


def _refuse_binary(path: Path) -> None:
    with contextlib.suppress(OSError), path.open("rb") as file:  # read_text says what is wrong
        start = file.read(32)
        for signature, message in _NOT_READ.items():
            if re.match(signature, start, re.DOTALL):
                raise InputError(f"{path}: {message}")
