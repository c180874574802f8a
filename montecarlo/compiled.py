"""How kernels are compiled, and cached on disk. None uses fastmath, which drops the NaN checks."""

import functools
import hashlib
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.extending import register_jitable

F = TypeVar("F", bound=Callable[..., Any])

TESTED_NUMBA = (0, 62), (0, 68)  # the first and the last
_IMPORT = re.compile(r"^ *(?:from (\S+) )?import (\([^)]*|.*)", re.MULTILINE)
_FOR_TYPES = re.compile(r"^if TYPE_CHECKING:\s*?\n(?:(?: .*|\r?)\n)*", re.MULTILINE)

_internals: Any = None  # without them, all is stock njit, which is slower and gives the same
if TESTED_NUMBA[0] <= numba.version_info.short <= TESTED_NUMBA[1] and not numba.config.DISABLE_JIT:
    from montecarlo import numba_internals as _internals
_ALLOCATING: dict[str, Any] = {"error_model": "numpy"}
_IN_PLACE = _ALLOCATING | (_internals.NO_ALLOCATION if _internals else {})


def cached(function: F) -> F:
    """For a kernel that Python calls."""
    return _cached(function, _ALLOCATING)


def cached_in_place(function: F) -> F:
    """For a kernel that Python calls, and that only works in the arrays that it is given."""
    return _cached(function, _IN_PLACE)


def kernel(function: F) -> F:
    """For a part of a kernel, which works in the arrays that it is given."""
    return _part(function, forceinline=False)  # or it takes after its first caller


def inline(function: F) -> F:
    """For a small part, which is compiled into its callers."""
    return _part(function, forceinline=True)


def two_way(function: F) -> F:
    """Compiled into kernels, and left as it is for Python, which then waits for no compiler."""
    return register_jitable(no_cfunc_wrapper=True, **_IN_PLACE)(function)


def use_healing_cache(compiled: Any) -> None:
    """For a function that another library has Numba compile and cache."""
    if _internals:
        _internals.use_healing_cache(compiled)


def prepare_numba() -> None:
    """Spend now the time that Numba takes before its first call."""
    if _internals:
        _internals.prepare()


def _part(function: F, **options: Any) -> F:
    return (_internals.part if _internals else numba.njit)(function, **_IN_PLACE, **options)


def _cached(function: F, options: dict[str, Any]) -> F:
    """Numba notices an edit only in the kernel's own file. It names its cache after the function,
    so a digest of every source that the file imports, in that name, retires stale code.
    """
    path = Path(function.__code__.co_filename)
    root = path.parents[function.__module__.count(".") + (path.stem == "__init__")]
    sources, waiting = {path}, [path]
    while waiting:
        imported = _read(waiting.pop(), root)[1] - sources
        sources |= imported
        waiting += imported
    digest = hashlib.sha256(b"".join(sorted(_read(source, root)[0] for source in sources)))
    function.__qualname__ += "_" + digest.hexdigest()[:12]
    if _internals:
        return _internals.cached(function, **options)
    return numba.njit(function, cache=True, **options)


@functools.cache
def _read(path: Path, root: Path) -> tuple[bytes, frozenset[Path]]:
    """A source's digest, and the files under `root` that it imports, other than for their types."""
    source, modules = path.read_bytes(), set()
    for package, names in _IMPORT.findall(_FOR_TYPES.sub("", source.decode())):
        dots = len(package) - len(package.lstrip("."))
        folder = (path.parents[dots - 1] if dots else root).joinpath(*package.split("."))
        if folder.is_dir():
            modules |= {folder.joinpath(*name.split(".")) for name in re.findall(r"[\w.]+", names)}
        modules |= {folder} if package else set()
    files = (file for m in modules for file in (m.with_suffix(".py"), m / "__init__.py"))
    # In an installation, other libraries stand beside these packages.
    packages = "montecarlo", "powerflow", "planning", path.relative_to(root).parts[0]
    ours = (file for file in files if file.relative_to(root).parts[0] in packages)
    return hashlib.sha256(source).digest(), frozenset(filter(Path.is_file, ours))
