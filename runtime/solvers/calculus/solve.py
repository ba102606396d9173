"""`solve`, `minimize` and `integral` of something that is not random."""

from collections.abc import Hashable

import numpy as np

from ....lang.arrays import Bools, Floats, Ints
from ....lang.graph.node import Node
from ....lang.limits import MAX_NESTED_RANGES
from ...core.errors import ModelError, RunError, SolverError
from ...core.estimate import Estimate, Noise, weighted_noise
from ...core.frame import Frame
from ...numerics.quadrature import Accuracy, Integrals, Integrands, Panels, integrate
from ...numerics.roots import grid
from .curve import Curve
from .equation import solve_equation
from .optimum import minimize

_NEAREST, _FARTHEST = 1e-15, 1e40


def solve_range(ranged: Node, frame: Frame) -> Estimate:
    curve = Curve(ranged, frame)
    bounds = [frame.estimate(bound) for bound in ranged.args[2:]]
    lower, upper = (np.broadcast_to(bound.value, frame.rows) for bound in bounds)
    try:
        if curve.depth > MAX_NESTED_RANGES:
            message = f"`solve`, `minimize` and `integral` can stand at most {MAX_NESTED_RANGES} deep in one another"
            raise ModelError(message, "work the innermost out by hand, or use `sum` over a list")
        if np.isnan(lower).any() or np.isnan(upper).any():
            raise ModelError(f"an end of the range of `{ranged.op}` is undefined", "report each end to see which")
        if (np.isinf(lower) | np.isinf(upper)).any() and (ranged.op != "integral" or curve.is_costly):
            raise ModelError(f"the range of `{ranged.op}` must be finite", "give ends beyond which nothing matters")
        if ranged.op == "integral":
            found = _integral(curve, lower, upper, bounds)
        elif (lower >= upper).any():
            raise ModelError(f"the range of `{ranged.op}` is empty", "write the lower end first")
        else:
            found = (solve_equation if ranged.op == "solve" else minimize)(curve, lower, upper)
    except RunError as error:
        error.node = error.node or ranged
        raise
    return found.flagged(*(bound.flags for bound in bounds))


def _integrated(curves: Integrands, lower: Floats, upper: Floats, panels: int, tolerance: float) -> Integrals:
    """Over an endless range, points spread evenly over the orders of magnitude, so no scale is assumed."""
    is_endless = np.isinf(lower) | np.isinf(upper)
    if not is_endless.any():
        return integrate(curves, Panels.between(grid(lower, upper, panels + 1)[0]), Accuracy(tolerance))
    centre = np.where(np.isfinite(lower), lower, np.where(np.isfinite(upper), upper, 0.0))
    first, last = (
        np.where(is_endless, np.arcsinh(np.clip(end - centre, -_FARTHEST, _FARTHEST) / _NEAREST), end)
        for end in (lower, upper)
    )

    def stretched(u: Floats, rows: Ints) -> tuple[Floats, Floats]:
        values, errors = curves(np.where(is_endless[rows], centre[rows] + _NEAREST * np.sinh(u), u), rows)
        stretch = np.where(is_endless[rows], _NEAREST * np.cosh(u), 1.0)
        return values * stretch, errors * stretch

    u, rows = grid(first, last, 513)
    found = integrate(stretched, Panels.between(u), Accuracy(tolerance))
    size = np.abs(stretched(u.ravel(), rows)[0]).reshape(u.shape)
    tails = np.maximum(np.where(np.isinf(lower), size[:, 0], 0.0), np.where(np.isinf(upper), size[:, -1], 0.0))
    is_spent = tails <= 1e-9 * np.where(np.isfinite(size), size, 0.0).max(axis=1)
    return found._replace(converged=found.converged & is_spent)


def _integral(curve: Curve, lower: Floats, upper: Floats, bounds: list[Estimate]) -> Estimate:
    flags: dict[Hashable, Bools] = {}
    streams: set[int] = set()

    def curves(x: Floats, rows: Ints) -> tuple[Floats, Floats]:
        found = curve.at(x, rows)
        streams.update(noise.stream for noise in found.noise)
        for flag, mask in found.flags.items():
            flags.setdefault(flag, np.zeros(len(lower), dtype=bool))[rows[np.broadcast_to(mask, x.shape)]] = True
        return found.value, found.error

    found = _integrated(curves, lower, upper, *((1, 1e-5) if curve.is_costly else (curve.scan_points // 16, 1e-11)))
    if np.isnan(found.value).any():
        raise ModelError("what is to be integrated is undefined in part of the range", "narrow the range")
    if not found.converged.all():
        raise SolverError("the integral does not converge", "look for a pole, or a tail that does not die out")
    rows = np.arange(len(lower))
    noise = weighted_noise(
        (sign * np.nan_to_num(curve.at(end, rows).value), bound.noise)
        for sign, end, bound in zip((-1, 1), (lower, upper), bounds, strict=True)
        if bound.noise
    )
    if streams:
        noise[Noise(min(streams), (curve.ranged, curve.frame.serial))] = found.error
    return Estimate(found.value, noise, flags)
