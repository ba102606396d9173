"""Texts as numbers, so that a text can be random, compared, or chosen by `if` like any other value.

A text's code is a hash of it. Codes order the states of a variable and enter margins, so sampled digits depend on
them; they must not depend on what else the process has run.
"""

from hashlib import blake2b
from threading import Lock

# Codes are the steps from 1 to 17, so the margin of a comparison has the size that it has between numbered states.
# A step is exact in a float, and twice what `nearly_equal` lets pass at 17.
_STEP = 2.0**-38
_PLACES = 1 << 42

_places: dict[str, int] = {}
_texts: dict[int, str] = {}
_lock = Lock()


def code_of(text: str) -> float:
    with _lock:
        if text not in _places:
            place = _hash(text)
            while place in _texts:  # One pair of texts in 4e12 collides. The later one takes the next free code.
                place = (place + 1) % _PLACES
            _places[text], _texts[place] = place, text
        return 1 + _places[text] * _STEP


def text_of(code: float) -> str:
    """Of a code that this process has given out."""
    return _texts[round((code - 1) / _STEP)]


def _hash(text: str) -> int:
    return int.from_bytes(blake2b(text.encode(errors="surrogatepass"), digest_size=8).digest()) % _PLACES
