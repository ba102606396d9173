"""Random streams that are named, not handed on: block 7 has the same numbers whichever thread draws it, and when."""

from hashlib import blake2b

import numpy as np
from numpy.random.bit_generator import ISeedSequence
from numpy.typing import DTypeLike, NDArray


def generator(stream: int, *keys: int | str) -> np.random.Generator:
    name = repr([key if isinstance(key, str) else int(key) for key in (stream, *keys)])
    return np.random.Generator(np.random.SFC64(_HashedSeed(name.encode())))  # type: ignore[arg-type]


class Substreams:
    """Independent streams seeded from one generator, to be read one after another."""

    def __init__(self, rng: np.random.Generator, count: int) -> None:
        self._states = rng.integers(1 << 64, size=(count, 4), dtype=np.uint64)
        self._rng = generator(0)

    def start(self, index: int) -> np.random.Generator:
        """Valid until the next call: to set a state costs much less than to make a generator."""
        state = {"state": self._states[index]}
        self._rng.bit_generator.state = {"bit_generator": "SFC64", "state": state, "has_uint32": 0, "uinteger": 0}
        return self._rng


class _HashedSeed(ISeedSequence):
    """Seeds from a hash of the name, several times quicker than NumPy's own mixing."""

    def __init__(self, name: bytes) -> None:
        self._name = name

    def generate_state(self, n_words: int, dtype: DTypeLike = np.uint32) -> NDArray[np.uint32 | np.uint64]:
        word = np.dtype(dtype)
        digest = blake2b(self._name, digest_size=n_words * word.itemsize).digest()
        return np.frombuffer(digest, word.newbyteorder("<")).astype(word)
