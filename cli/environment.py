"""What a run's digits depend on besides the case, the seed and the version of bra."""

import platform
from functools import cache

_LIBRARIES = ("numpy", "scipy", "sympy")


@cache
def environment() -> dict[str, str]:
    """The versions come from the installed metadata, since importing SymPy to ask it takes half a second."""
    from importlib.metadata import version  # Only JSON and the report need these, and `--help` must stay quick.

    from numpy import show_config

    simd = show_config(mode="dicts").get("SIMD Extensions", {})
    return {
        "python": platform.python_version(),
        **{name: version(name) for name in _LIBRARIES},
        "system": f"{platform.system()} {platform.machine()}",
        "simd": " ".join([*simd.get("baseline", ()), *simd.get("found", ())]),
    }
