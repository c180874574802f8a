"""Set up a private environment in .venv, then run gridsizer or its tests in it.

python3 start.py run ieee14     any gridsizer command; on Windows, write py for python3
python3 start.py ui             the workbench, in the browser
python3 start.py test           the quick tests; further arguments go to pytest
python3 start.py setup lint     only install, here with the `lint` extra

This file keeps to what Python 3.6 can run, so that an old Python is told which one to use.
"""

import hashlib
import os
import platform
import signal
import subprocess
import sys
import sysconfig
from pathlib import Path

OLDEST, NEWEST = (3, 11), (3, 13)
ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if sys.platform == "win32" else "bin/python")


def check_python() -> None:
    is_windows = sys.platform == "win32"
    needed = "gridsizer needs Python {}.{} to {}.{}".format(*OLDEST, *NEWEST)
    if not OLDEST <= sys.version_info[:2] <= NEWEST:
        command = ("py -{}.{}" if is_windows else "python{}.{}").format(*NEWEST)
        sys.exit(f"{needed}, and this is {platform.python_version()}; try: {command} start.py")
    if is_windows and sysconfig.get_platform() != "win-amd64":  # the others lack some wheels
        sys.exit(f"{needed} for 64-bit x86, and this is for {sysconfig.get_platform()}.")


def is_usable() -> bool:
    """Whether an installation has finished in .venv, and its Python runs and is of this version."""
    if not list(VENV.glob(".installed-*")):
        return False
    is_other = f"import sys; sys.exit(sys.version_info[:2] != {sys.version_info[:2]})"
    try:
        return not subprocess.call([PYTHON, "-I", "-S", "-c", is_other], stderr=subprocess.DEVNULL)
    except OSError:
        return False


def make_environment() -> None:
    if VENV.is_symlink():  # what it leads to is not ours to clear
        VENV.unlink()
    # Not sys.executable, which may be in the folder that is cleared.
    python = getattr(sys, "_base_executable", sys.executable)
    if subprocess.call([python, "-m", "venv", "--clear", VENV]):
        package = "python{}.{}-venv".format(*sys.version_info)
        sys.exit(
            f"Could not make {VENV}. Close any program that uses it. On Debian or Ubuntu, "
            f"install {package}."
        )


def install(extras: "list[str]") -> None:
    """Install the pinned versions, unless this very set is installed already."""
    wanted = b"".join((ROOT / name).read_bytes() for name in ("pyproject.toml", "constraints.txt"))
    digest = hashlib.sha256(wanted + bytes(ROOT)).hexdigest()[:12]
    marks = [VENV / f".installed-{digest}-{extra}" for extra in ["base", *extras]]
    is_kept = is_usable()
    if is_kept and all(mark.exists() for mark in marks):
        return
    print(f"Installing into {VENV}; this is needed once.", file=sys.stderr)
    if not is_kept:
        make_environment()
    target = f".[{','.join(extras)}]" if extras else "."
    pip = [str(PYTHON), "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    # The pinned Numba has no wheel for a Mac with an Intel processor, which takes an earlier one.
    is_intel_mac = sys.platform == "darwin" and platform.machine() == "x86_64"
    versions = ["--prefer-binary"] if is_intel_mac else ["-c", "constraints.txt"]
    if subprocess.call([*pip, *versions, "-e", target], cwd=ROOT, stdout=sys.stderr):
        sys.exit("The installation failed; see pip's message above.")
    for mark in list(VENV.glob(".installed-*")):
        if digest not in mark.name:
            mark.unlink()
    for mark in marks:
        mark.touch()


def run(*arguments: str, folder: Path = Path()) -> int:
    # Ctrl-C is the command's to answer. If it were raised here too, the command would be killed.
    signal.signal(signal.SIGINT, lambda *_: None)
    return subprocess.call([PYTHON, *arguments], cwd=folder)


def main(args: "list[str]") -> int:
    check_python()
    if args[:1] == ["setup"]:
        install(args[1:])
        return 0
    if args[:1] == ["test"]:
        install(["test"])
        # Workers then keep to different modules, and none is idle at the end.
        return run("-m", "pytest", "-n", "auto", "--dist", "worksteal", *args[1:], folder=ROOT)
    if args == ["ui"] and os.path.samefile(".", ROOT):  # so that no study is made among the source
        args.append("studies")
    if args[:1] == ["cluster"] or any(arg.startswith("--scheduler") for arg in args):
        install(["cluster"])
    else:
        install(["ui"] if args[:1] == ["ui"] else [])
    return run("-P", "-m", "planning", *args)


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(1)
