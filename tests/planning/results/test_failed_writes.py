"""A write that fails names the file that the planner asked for."""

import contextlib
import errno
import gc
import re
from unittest import mock

import pytest

import gridsizer

resource = pytest.importorskip("resource")


@contextlib.contextmanager
def files_of_at_most(size_bytes):
    """Writes beyond it fail as on a full disk, with no file's name in the error."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size_bytes, before[1]))
    try:
        with mock.patch("sys.dont_write_bytecode", True):  # Python would keep a .pyc cut short
            yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.mark.parametrize(
    ("size_bytes", "name"),
    [(100, "unfinished.log"), (30_000, "schedule.csv"), (2_000_000, "report.html")],
)
def test_a_run_names_the_file_and_then_resumes(cli, write_study, size_bytes, name):
    study = write_study(time={"days": 30})
    run = "run", study, "--out", "out", "--jobs", 1, "--trace", 0
    with files_of_at_most(size_bytes):
        status, _, errors = cli(*run)
    assert status == 1 and f"out/{name}: cannot be written (File too large)" in errors
    assert cli(*run, "--resume")[0] == 0


@pytest.mark.slow
@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.parametrize(
    ("arguments", "name"),
    [
        (["export", "out", "--format", "parquet"], "out/distributions.parquet"),
        (["export", "out", "--format", "xlsx"], "out/results.xlsx"),
        (["report", "out"], "out/report.html"),
        (["init", "ieee14", "new"], "new/study.toml"),
    ],
)
def test_other_commands_name_the_file(cli, write_study, arguments, name):
    assert cli("run", write_study(), "--out", "out", "--jobs", 1)[0] == 0
    with files_of_at_most(100):
        status, _, errors = cli(*arguments)
    gc.collect()  # what is left half written must not complain later
    assert status and re.search(f"{name}: .*File too large", errors)


def test_a_model_and_its_sample_are_named(cli, sand_point):
    fit, sample = ("fit", sand_point, "--model", "gbm"), ("sample", "model.json", "--days", 1)
    for command, name in ((fit, "model.json"), (sample, "a.csv"), (sample, "a.parquet")):
        with files_of_at_most(100):
            status, _, errors = cli(*command, "--out", name)
        assert status == 1 and f" {name}: cannot be written (File too large)" in errors
        assert cli(*command, "--out", name)[0] == 0


def test_in_python_it_is_an_os_error(write_study, tmp_path):
    result = gridsizer.run(write_study(), jobs=1)
    with files_of_at_most(10), pytest.raises(OSError, match="cannot be written") as failure:
        result.save(tmp_path / "out")
    assert failure.value.errno == errno.EFBIG
    assert failure.value.filename == str(tmp_path / "out/scenarios.csv")
