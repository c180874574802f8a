"""The disk cache of fits, networks and downloads, in the user's cache folder."""

import functools
import hashlib
import importlib.metadata
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

import joblib
import platformdirs

T = TypeVar("T")

_MOST_ITEMS = 100


@functools.cache
def code_digest() -> str:
    """A digest of the source, since other code would give other digits."""
    root, digest = Path(__file__).parents[1], hashlib.sha256()
    for package in ("montecarlo", "powerflow", "planning"):
        for source in sorted((root / package).rglob("*.py"), key=Path.as_posix):
            digest.update(source.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


def cached_on_disk(key: str, packages: list[str], make: Callable[[], T]) -> T:
    """What `make` gave for this key, with this code and these packages' versions."""
    root = os.environ.get("GRIDSIZER_CACHE_DIR") or platformdirs.user_cache_dir("gridsizer")
    folder = Path(root, "gridsizer-items")  # joblib evicts any folder that is named like a digest
    facts = [key, code_digest(), sys.version, *map(importlib.metadata.version, packages)]
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        memory = joblib.Memory(folder, compress=("xz", 1), verbose=0)  # xz has a checksum
        kept = memory.cache(_made, ignore=["make"])
    except OSError:  # a folder that cannot be written only costs time
        return make()
    kept.warn = lambda message: None  # a damaged item is made again, which needs no traceback

    def evict_and_make() -> T:
        memory.reduce_size(items_limit=_MOST_ITEMS - 1)
        return make()

    # joblib stores its arguments as text, and a key may hold a secret.
    return kept(hashlib.sha256(ascii(facts).encode()).hexdigest(), evict_and_make)


def _made(digest: str, make: Callable[[], T]) -> T:
    return make()
