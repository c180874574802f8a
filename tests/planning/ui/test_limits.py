"""The workbench answers only its own pages, and keeps to its folder."""

import importlib.util

import pytest
import requests

from planning.errors import InputError
from planning.ui.workspace import Workspace


@pytest.mark.slow
@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({}, 200),
        ({"Host": "elsewhere.example"}, 403),
        ({"Origin": "http://elsewhere.example"}, 403),
        ({"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "iframe"}, 403),
        ({"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"}, 200),
    ],
)
def test_another_site_is_refused(server, headers, status):
    with requests.Session() as session:
        session.trust_env = False
        assert session.get(server.url, headers=headers, timeout=60).status_code == status


@pytest.fixture
def workspace(tmp_path):
    (tmp_path / "outside.toml").write_text("scenarios = 1")
    (tmp_path / "outside.csv").write_text("1\n" * 8760)
    (root := tmp_path.resolve() / "studies").mkdir()
    (root / "link.csv").symlink_to(tmp_path / "outside.csv")
    return Workspace(root)


@pytest.mark.parametrize(
    "text",
    [
        'extends = "../outside.toml"',
        'load.town.file = "../outside.csv"',
        'load.town.file = "link.csv"',
        'load.town.file = "../out*.csv"',
        'load.town.demand_kw = 1\n[[variant]]\nname = "a"\nset.load.town.file = "../outside.csv"',
    ],
)
def test_a_study_reads_nothing_outside_the_folder(workspace, text):
    with pytest.raises(InputError, match="outside the workbench's folder"):
        workspace.load(workspace.root / "a.toml", text)


def test_an_upload_stays_in_its_folder_and_replaces_nothing(workspace):
    kept = []
    for content in ("one", "two", "one"):
        (partial := workspace.root / "partial").write_text(content)
        kept.append(workspace.keep_upload(partial, "../../meter.csv"))
    assert {path.parent for path in kept} == {workspace.root / "uploads"}
    assert [path.read_text() for path in kept] == ["one", "two", "one"] and kept[0] == kept[2]


def test_without_the_extra_the_command_says_what_to_install(cli, monkeypatch):
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    status, _, said = cli("ui")
    assert status == 2 and 'pip install ".[ui]"' in said


def test_a_sheet_of_variants_and_its_files_stay_inside_the_folder(workspace):
    path, text = workspace.root / "a.toml", 'variants_file = "{}"\nload.town.demand_kw = 1'
    (workspace.root / "in.csv").write_text("name,load.town.demand_kw\nA,5")
    (workspace.root / "far.csv").write_text("name,load.town.file\nA,../load.csv")
    (workspace.root.parent / "out.csv").write_text("name,load.town.demand_kw\nA,5")
    assert workspace.load(path, text.format("in.csv")).variant[0].name == "A"
    for name in "far.csv", "../out.csv":
        with pytest.raises(InputError, match="outside"):
            workspace.load(path, text.format(name))
