"""A sheet of variants, as people save it."""

import random

import openpyxl
import pandas as pd
import pytest

import gridsizer
from planning.study.variants import expand

TABLES = {"unit": {"Diesel": {"max_kw": 50, "cost_per_kwh": 0.3}}, "economics": {}}
HEADER = ["name", "load.town.demand_kw", "unit.Diesel.cost_per_kwh", "unit.Diesel.enabled"]
ROWS = [["Água Boa", 12.5, 0.45, True], ["007", 1200, None, None], ["=1+1, <b>", None, 1, False]]
CLEAN = """name,load.town.demand_kw,unit.Diesel.cost_per_kwh,unit.Diesel.enabled
Água Boa,12.5,0.45,true
007,1200,,
"=1+1, <b>",,1,false
"""
GERMAN = """Dörfer 2027;;;;

 Name ; LOAD.Town.demand_kW;unit.diesel.cost_per_kwh;Unit.Diesel.Enabled;# Notiz
Água Boa ; 12,5;0,45 €;WAHR;am Fluss
;;;;
# 2 folgen noch;;;;
007;1.200;;;
=1+1, <b>;;1;FALSCH;
"""


@pytest.fixture
def opened(write_study, tmp_path):
    def open_(text, encoding="utf-8", name="sites.csv", **tables):
        if text is not None:
            (tmp_path / name).write_bytes(text.encode(encoding))
        return gridsizer.Study(write_study(**TABLES | tables, variants_file=name))

    return open_


def values_of(study):
    return [(v.name, *(v.study.value_of(key) for key in HEADER[1:])) for v in expand(study)]


EXPECTED = [("Água Boa", 12.5, 0.45, True), ("007", 1200, 0.3, True), ("=1+1, <b>", 10, 1, False)]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (CLEAN, "utf-8"),
        (CLEAN.replace("\n", "\r\n"), "utf-8-sig"),
        (GERMAN, "cp1252"),
        (GERMAN.replace(";", "\t"), "utf-16"),
    ],
)
def test_each_row_is_a_variant_and_an_empty_cell_keeps_the_value(opened, text, encoding):
    assert values_of(opened(text, encoding)) == EXPECTED


def test_a_workbook_and_a_dataframe_give_the_same(opened, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the survey"])
    sheet = book.create_sheet("sites")
    for row in [["Villages"], [], HEADER, *ROWS]:
        sheet.append([None, *row])
    sheet["B6"].data_type = "s"
    book.save(tmp_path / "sites.xlsx")
    study = opened(None, name="sites.xlsx")
    assert values_of(study) == EXPECTED
    assert values_of(study.replace(variants_file=pd.DataFrame(ROWS[:2], columns=HEADER))) == [
        *EXPECTED[:2]
    ]


def test_seeded_numbers_come_back_under_either_decimal_mark(opened):
    rng = random.Random(3)
    for separator, mark in (",", "."), (";", ","), ("\t", ","), (";", "."):
        kw = [round(rng.uniform(1, 5000), rng.choice([0, 1, 2])) for _ in range(6)]
        rows = [f"site {k}{separator}{v:g}".replace(".", mark) for k, v in enumerate(kw)]
        study = opened("\n".join([separator.join(HEADER[:2]), *rows]))
        assert [each[1] for each in values_of(study)] == kw


def test_paths_start_at_the_sheet_and_rows_follow_the_variants(opened, tmp_path):
    (tmp_path / "data").mkdir()
    sheet = "name;load.town.file\nNorth;2024\n"
    study = opened(sheet, name="data/sites.csv", variant=[{"name": "as it is"}])
    first, second = expand(study)
    assert (first.name, second.name) == ("as it is", "North")
    assert second.study.load["town"].file == str(tmp_path / "data" / "2024")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("name,load.town.demand_kw\nA,5\n\nB,-5", ["row 4", "load.town.demand_kw"]),
        ("name,load.town.demand_kw\nA,5\nB,#DIV/0!", ["row 3", "load.town.demand_kw"]),
        ("name,load.town.demand_kv\nA,5", ["row 2", "demand_kv", "did you mean demand_kw"]),
        ("name,load.twon.demand_kw\nA,5", ["load.twon.demand_kw", "did you mean town"]),
        ("name,district\nA,North", ["column district", "#"]),
        ("name,load.town.sd_pct\nA,5\nA,6", ["row 3", "row 2"]),
        ("name,load.town.sd_pct\nA,5\nTotal,5", ["row 3", "Total"]),
        ("name,load.town.sd_pct\n,5", ["row 2", "column name"]),
        ("name,load.town.sd_pct\nA,5,5", ["row 2", "column 3"]),
        ("name,load.town.sd_pct,Load.town.sd_pct\nA,5,6", ["Load.town.sd_pct", "twice"]),
        ("name;load.town.demand_kw\nA;1.200\nB;900", ["row 2", "1.200", "decimal mark"]),
        ("name,load.town.sd_pct\n", ["no rows"]),
        ("site,load.town.sd_pct\nA,5", ["heading name"]),
    ],
)
def test_a_bad_sheet_is_refused_by_row_and_column(opened, text, words):
    with pytest.raises(gridsizer.InputError) as error:
        opened(text)
    assert all(word in str(error.value) for word in ["sites.csv", *words])
