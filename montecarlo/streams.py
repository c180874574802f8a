"""Random streams: one for each (seed, scenario, source), independent of all else.

Their seeds are what `SeedSequence(seed, spawn_key=(k, *name)).generate_state` gives, for many k at
once. NumPy takes as long over one as `Bulk` takes to draw twenty thousand normals.
"""

import hashlib
import operator
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from montecarlo.compiled import cached, inline
from montecarlo.vectorised import SEED_WORDS, Bulk

_POOL_WORDS, _WORD = 4, 2**32 - 1


def seed_words(
    seed: int, scenarios: Sequence[int], name: list[int], count: int
) -> NDArray[np.uint64]:
    if (seed := operator.index(seed)) < 0:
        raise ValueError(f"the seed is {seed}; use 0 or more")
    seed_words = [
        seed >> bit & _WORD for bit in range(0, max(seed.bit_length(), 32 * _POOL_WORDS), 32)
    ]
    entropy = np.tile(np.array([*seed_words, 0, *name], np.int64), (len(scenarios), 1))
    entropy[:, len(seed_words)] = scenarios
    return _mixed(entropy, 2 * count).astype("<u4").view("<u8")


@inline
def _hashed(word: int, key: int, multiplier: int) -> tuple[int, int]:
    """With the next key."""
    following = key * multiplier & _WORD
    word = (word ^ key) * following & _WORD
    return word ^ word >> 16, following


@cached
def _mixed(entropy: Any, count: int) -> Any:
    """So many 32-bit words, for each row of them."""
    mixed = np.empty((len(entropy), count), np.int64)
    for k in range(len(entropy)):
        pool, key = entropy[k], 0x43B0D7E5
        for i in range(_POOL_WORDS):
            pool[i], key = _hashed(pool[i], key, 0x931E8875)
        for source in range(len(pool)):
            for i in range(_POOL_WORDS):
                if i != source:
                    word, key = _hashed(pool[source], key, 0x931E8875)
                    word = 0xCA01F9DD * pool[i] - 0x4973F715 * word & _WORD
                    pool[i] = word ^ word >> 16
        key = 0x8B51F9DD
        for i in range(count):
            mixed[k, i], key = _hashed(pool[i % _POOL_WORDS], key, 0x58F38DED)
    return mixed


class Streams:
    """The generators of some scenarios. A source is known by name, so adding one moves no other."""

    def __init__(self, seed: int, scenarios: Sequence[int], elapsed_years: int = 0) -> None:
        """Each year of a scenario has numbers of its own."""
        self._seed = seed
        self.scenarios, self.elapsed_years = scenarios, elapsed_years
        self.states: dict[str, Any] = {}  # what sources with memory carry from window to window
        self._bulk: dict[tuple[str, str], Bulk] = {}
        self._generators: dict[str, list[np.random.Generator]] = {}

    def fresh(self) -> "Streams":
        """The same streams, from their start."""
        return Streams(self._seed, self.scenarios, self.elapsed_years)

    def bulk(self, source: str, reader: str = "") -> Bulk:
        """The source's numbers in each scenario, going on from wherever the last use left them.

        Readers of one source each get all of its numbers.
        """
        if (source, reader) not in self._bulk:
            seeds = seed_words(self._seed, self.scenarios, self._words(source), SEED_WORDS)
            self._bulk[source, reader] = Bulk(seeds)
        return self._bulk[source, reader]

    def of(self, source: str) -> list[np.random.Generator]:
        """Likewise, for a source that draws a few numbers of other kinds."""
        if source not in self._generators:
            name = self._words(source)
            seeds = [
                np.random.SeedSequence(self._seed, spawn_key=(k, *name)) for k in self.scenarios
            ]
            self._generators[source] = [np.random.Generator(np.random.PCG64DXSM(s)) for s in seeds]
        return self._generators[source]

    def _words(self, source: str) -> list[int]:
        name = f"{source}\n{self.elapsed_years}" if self.elapsed_years else source
        return np.frombuffer(hashlib.sha256(name.encode()).digest()[:16], "<u4").tolist()
