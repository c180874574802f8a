"""Bytes to text."""

import os
import random
import subprocess
import sys

import pytest

from planning.errors import InputError
from planning.readers.record import ReadOptions
from planning.readers.series import read_record
from planning.readers.text import decode

WESTERN = ["Café", "°C", "W/m²", "Zähler", "Außen", "año", "€", "µ", "\xa0", "Øst", "±", "m³"]
ANY = [*WESTERN, "โหลด", "電力", "부하", "☃", "\u200b", "CO₂", "™", "שלום"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_symbols_and_accents_survive(encoding):
    choose = random.Random(0)
    for _ in range(100):
        words = " ".join(choose.sample(WESTERN if encoding in ("cp1252", "utf-16-le") else ANY, 3))
        text = f'name = "{words}"\n' + "2021-01-01 00:00;1,5\n" * choose.choice([1, 500])
        assert decode(text.replace("\n", "\r\n").encode(encoding))[0] == text


def test_a_unit_in_another_code_page_is_asked_about_and_not_misread(tmp_path):
    rows = "".join(f"2021-01-{1 + k // 24:02d} {k % 24:02d}:00,{k % 7 + 1}\n" for k in range(96))
    (path := tmp_path / "meter.csv").write_bytes(f"time,load(万kW)\n{rows}".encode("cp932"))
    with pytest.raises(InputError, match="--encoding"):
        read_record([path])
    assert read_record([path], ReadOptions(encoding="cp932")).series["load_kw"].values[0] == 10_000


def test_a_terminal_that_lacks_a_letter_is_no_crash(tmp_path):
    rows = "".join(f"2021-01-{1 + k // 24:02d} {k % 24:02d}:00,{k % 7}\n" for k in range(96))
    (path := tmp_path / "air.csv").write_text(f"time,Temperature (°C)\n{rows}", "utf-8")
    command = [sys.executable, "-m", "planning", "inspect", path]
    done = subprocess.run(
        command, env=os.environ | {"PYTHONIOENCODING": "ascii"}, capture_output=True
    )
    assert done.returncode == 0 and b"temp_air_c" in done.stdout


@pytest.mark.parametrize("encoding", ["utf-8-sig", "sjis", "windows-1251", "utf-16"])
def test_any_of_pythons_encodings_may_be_named(encoding):
    assert decode("time;t °C\r\n".encode(encoding), encoding)[0] == "time;t °C\n"
