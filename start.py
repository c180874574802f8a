"""Set up a private environment in .venv, then run gridsizer or its tests in it.

python3.11 start.py run ieee14     any gridsizer command
python3.11 start.py ui             the workbench, in the browser
python3.11 start.py test           the quick tests; further arguments go to pytest
python3.11 start.py setup lint     only install, here with the `lint` extra
"""

import hashlib
import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def install(extras: list[str]) -> None:
    """Install the pinned versions, unless this very set is installed already."""
    wanted = b"".join((ROOT / name).read_bytes() for name in ("pyproject.toml", "constraints.txt"))
    digest = hashlib.sha256(wanted + bytes(ROOT)).hexdigest()[:12]
    marks = [VENV / f".installed-{digest}-{extra}" for extra in ["base", *extras]]
    if all(mark.exists() for mark in marks):
        return
    print(f"Installing into {VENV}; this is needed once.", file=sys.stderr)
    if not list(VENV.glob(".installed-*")) and subprocess.call(
        [sys.executable, "-m", "venv", VENV]
    ):
        sys.exit("Could not make the environment. On Debian or Ubuntu, install python3.11-venv.")
    target = f".[{','.join(extras)}]" if extras else "."
    pip = [str(PYTHON), "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    if subprocess.call([*pip, "-c", "constraints.txt", "-e", target], cwd=ROOT, stdout=sys.stderr):
        sys.exit("The installation failed; see pip's message above.")
    for mark in marks:
        mark.touch()


def main(args: list[str]) -> int:
    if args[:1] == ["setup"]:
        install(args[1:])
        return 0
    if args[:1] == ["test"]:
        install(["test"])
        return subprocess.call([PYTHON, "-m", "pytest", "-n", "auto", *args[1:]], cwd=ROOT)
    if args == ["ui"] and Path.cwd() == ROOT:  # so that no study is made among the source
        args.append("studies")
    install(["ui"] if args[:1] == ["ui"] else [])
    return subprocess.call([PYTHON, "-P", "-m", "planning", *args])


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(1)
