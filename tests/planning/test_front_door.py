"""Scripts that stand beside the user's own modules."""

import subprocess
import sys


def run_beside(folder, name):
    (folder / name).parent.mkdir(exist_ok=True)
    (folder / name).touch()
    (folder / "script.py").write_text("import gridsizer\nprint(gridsizer.Study('ieee14').name)")
    return subprocess.run([sys.executable, folder / "script.py"], capture_output=True, text=True)


def test_the_bundled_cases_are_found_beside_a_package_named_cases(tmp_path):
    assert run_beside(tmp_path, "cases/__init__.py").stdout == "ieee14\n"


def test_a_module_that_hides_one_of_ours_is_named(tmp_path):
    assert "montecarlo.py: it hides gridsizer's" in run_beside(tmp_path, "montecarlo.py").stderr
