"""What kernels call besides NumPy's and SciPy's own functions. Each agrees with `graph.operations`, but is quicker.

Inside a kernel a condition is an array of booleans for as long as it is defined at every point, and 1, 0 or NaN
otherwise. `number` makes it the latter.
"""

from typing import Any

import numpy as np

from ..graph.intervals import Function
from ..graph.operations import OPERATIONS, SLOPE_PRODUCT, nearly_equal

# NumPy has other code for these when they are one number for the whole array, and it rounds differently.
_SHORTCUT_EXPONENTS = frozenset({-1.0, 0.0, 0.5, 1.0, 2.0})


def holds_nan(values: Any) -> bool:
    least = np.minimum.reduce(values, axis=None, initial=0.0) if values.ndim else values
    return bool(least != least)


def number(condition: Any) -> Any:
    return np.asarray(condition, dtype=np.float64)


def power(base: Any, exponent: Any) -> Any:
    """A point's result is the same to the last bit whether its exponent comes alone or in an array."""
    if exponent.size != 1 or exponent.item() not in _SHORTCUT_EXPONENTS:
        return np.power(base, exponent)
    powers = np.power(base.reshape(-1), np.full(base.size, exponent.item()))
    return powers.reshape(base.shape or exponent.shape)


def product_of_slopes(a: Any, b: Any, out: Any = None) -> Any:
    """A product in which zero wins over infinity and NaN. `out` is only an offer, as in a ufunc's place."""
    return OPERATIONS[SLOPE_PRODUCT](a, b)


def _comparison(op: str, holds: Function) -> Function:
    return lambda a, b: OPERATIONS[op](a, b) if holds_nan(a) or holds_nan(b) else holds(a, b)


def _logic(op: str, on_booleans: Function) -> Function:
    def combine(*conditions: Any) -> Any:
        if all(condition.dtype == np.bool_ for condition in conditions):
            return on_booleans(*conditions)
        return OPERATIONS[op](*map(number, conditions))

    return combine


def _choose(condition: Any, then: Any, otherwise: Any) -> Any:
    return (np.where if condition.dtype == np.bool_ else OPERATIONS["if"])(condition, then, otherwise)


PRIMITIVES: dict[str, Function] = {
    "power": power,
    "choose": _choose,
    "less": _comparison("lt", np.less),
    "at_most": _comparison("le", np.less_equal),
    "equal": _comparison("eq", nearly_equal),
    "opposite": _logic("not", np.logical_not),
    "both": _logic("and", np.logical_and),
    "either": _logic("or", np.logical_or),
}
