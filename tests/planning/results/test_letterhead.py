"""The firm, the client and the logo of a report."""

import base64
import io
import re
import tomllib

import pytest
from PIL import Image

import gridsizer
from planning.execution.build import build
from planning.workflows.preparing import load_study

SVG = b'<svg xmlns="http://www.w3.org/2000/svg"><script>alert("logo")</script></svg>'
NAME = '</style>"; } <b>A & B</b>'
SITE = {
    "strategy": {"kind": "load_following"},
    "battery": {"power_kw": 10, "energy_kwh": 300},
}


def picture(kind, size=(40, 20), mode="RGB"):
    Image.new(mode, size).save(file := io.BytesIO(), kind)
    return file.getvalue()


def head(folder):
    text = (folder / "report.html").read_text("utf-8")
    return text[: text.index("</header>")]


def logo_in(folder):
    found = re.search(r'<img src="data:([^;]+);base64,([^"]+)"', head(folder))
    return found and (found[1], base64.b64decode(found[2]))


@pytest.mark.parametrize(
    ("kind", "data"),
    [("image/png", picture("PNG")), ("image/jpeg", picture("JPEG")), ("image/svg+xml", SVG)],
    ids=["png", "jpeg", "svg"],
)
def test_names_stay_text_and_the_logo_outlasts_its_file(cli, write_study, tmp_path, kind, data):
    (tmp_path / "mark.png").write_bytes(data)  # whatever its name says
    study = write_study(**SITE, report={"firm": NAME, "client": NAME, "logo": "mark.png"})
    assert cli("run", study, "--jobs", 1, "--out", "out")[0] == 0
    (tmp_path / "mark.png").unlink()
    moved = (tmp_path / "out").rename(tmp_path / "moved")
    assert cli("report", moved)[0] == 0 and logo_in(moved) == (kind, data)
    text = head(moved)
    assert text.count("&lt;b&gt;A &amp; B") == 2 and text.count("</style>") == 1
    assert "<b>" not in text and "alert" not in text
    assert cli("run", moved, "--jobs", 1, "--out", "again")[0] == 0
    assert logo_in(tmp_path / "again") == (kind, data)


@pytest.mark.parametrize(
    ("data", "fault"),
    [
        (None, "no such file"),
        (b"", "PNG, JPEG or SVG"),
        (b"<html><script>alert(1)</script></html>", "PNG, JPEG or SVG"),
        (picture("GIF"), "PNG, JPEG or SVG"),
        (picture("PNG", (400, 400))[:-200], "PNG, JPEG or SVG"),
        (picture("PNG") + bytes(2 << 20), "2 MB"),
        (picture("PNG", (10_000, 10_000), "1"), "pixels"),
    ],
    ids=["missing", "empty", "html", "gif", "cut short", "heavy", "vast"],
)
def test_a_bad_logo_is_refused_before_any_run(cli, write_study, tmp_path, data, fault):
    if data is not None:
        (tmp_path / "mark.png").write_bytes(data)
    status, _, err = cli("run", write_study(**SITE, report={"logo": "mark.png"}), "--out", "out")
    assert status == 2 and all(words in err for words in ("report.logo", "mark.png", fault))
    assert not (tmp_path / "out").exists()


def test_they_change_no_digest_and_no_checkpoint(cli, write_study, tmp_path):
    plain = write_study(**SITE)
    assert cli("run", plain, "--jobs", 1, "--out", "out")[0] == 0
    digest, rows = (
        build(load_study(plain), {}).digest,
        (tmp_path / "out/checkpoint.log").read_bytes(),
    )
    named = write_study(**SITE, report={"firm": "A firm"})
    assert build(load_study(named), {}).digest == digest
    assert cli("run", named, "--jobs", 1, "--out", "out", "--resume")[0] == 0
    assert (tmp_path / "out/checkpoint.log").read_bytes() == rows and "A firm" in head(
        tmp_path / "out"
    )


def test_they_are_set_afterwards_and_kept(cli, write_study, tmp_path):
    out = tmp_path / "out"
    gridsizer.run(write_study(**SITE, report={"firm": "A firm"}), jobs=1, out=out)
    (tmp_path / "mark.svg").write_bytes(SVG)
    assert cli("report", out, "--client", "A client", "--logo", "mark.svg")[0] == 0
    before = head(out)
    status, _, err = cli("report", out, "--client", "Another", "--logo", "site.toml")
    assert status == 2 and "--logo" in err
    assert cli("report", out)[0] == 0 and head(out) == before
    assert "A firm" in before and "A client" in before and logo_in(out) == ("image/svg+xml", SVG)
    assert cli("report", out, "--firm", "", "--logo", "")[0] == 0 and not logo_in(out)
    assert tomllib.loads((out / "study.toml").read_text("utf-8"))["report"] == {
        "client": "A client"
    }


def test_a_variant_cannot_have_its_own(cli, write_study):
    study = write_study(**SITE, variant=[{"name": "a", "set": {"report.firm": "A firm"}}])
    status, _, err = cli("run", study)
    assert status == 2 and "report" in err
