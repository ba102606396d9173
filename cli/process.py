"""Sets up the process of the `bra` command for a short life. The Python API leaves its caller's process alone."""

import atexit
import gc
import importlib.util
import sys

_OBJECTS_BETWEEN_COLLECTIONS = 200_000  # Imports make about twice as many, and none of them is garbage.
# SciPy touches every attribute of NumPy, which loads these. They take longer than its special functions themselves.
_SELDOM_USED = ("f2py", "testing")


def collect_seldom() -> None:
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)  # Spares a last search for garbage, a tenth of a short run.


def defer_unused_numpy() -> None:
    """Each of these parts is loaded when it is first used."""
    import numpy

    for part in _SELDOM_USED:
        name = f"numpy.{part}"
        if name not in sys.modules and (spec := importlib.util.find_spec(name)) and spec.loader:
            spec.loader = importlib.util.LazyLoader(spec.loader)
            sys.modules[name] = module = importlib.util.module_from_spec(spec)
            spec.loader.exec_module(module)
            setattr(numpy, part, module)
