"""The JSON Schema accepts and refuses what the loader does, and makes the reference page."""

import json
import runpy
import tomllib
from pathlib import Path

import jsonschema
import pytest

import cases
import gridsizer
from planning.workflows import preparing
from planning.workflows.preparing import load_study

DOCS = Path(__file__).parents[3] / "docs"
VALIDATOR = jsonschema.Draft202012Validator(preparing.study_schema())


def test_it_is_printed_and_is_a_valid_schema(cli):
    status, out, _ = cli("schema")
    assert status == 0 and json.loads(out) == VALIDATOR.schema
    VALIDATOR.check_schema(VALIDATOR.schema)


@pytest.mark.parametrize("case", cases.names())
def test_each_case_is_valid_as_written_and_as_stored(case):
    written = tomllib.loads(cases.path(case).read_text("utf-8"))
    assert not [*VALIDATOR.iter_errors(written)]
    assert not [*VALIDATOR.iter_errors(load_study(case).document())]


@pytest.mark.parametrize(
    "tables",
    [
        {"scenario": 5},
        {"time": {"step_minutes": 7}},
        {"load": {"town": {"demand_kw": [1, 2, 3]}}},
        {"load": {"town": {"demand_kw": -1}}},
        {"unit": {"d": {"cost_per_kwh": 1}}},
        {"strategy": {"kind": "best"}},
        {"strategy": {"reserve": 5}},
        {"battery": {"min_charge_pct": "20 %"}},
    ],
)
def test_both_refuse_the_same_slips(write_study, tables):
    path = write_study(**tables)
    assert not VALIDATOR.is_valid(tomllib.loads(path.read_text()))
    with pytest.raises(gridsizer.InputError):
        load_study(path)


def test_the_reference_pages_are_up_to_date():
    for name, page in runpy.run_path(str(DOCS / "make_reference.py"))["PAGES"].items():
        written = (DOCS / "reference" / name).read_text("utf-8")
        assert page() == written, "run python docs/make_reference.py"
