"""`solve`, `minimize` and `integral` of something that is not random."""

from collections.abc import Hashable

import numpy as np

from ....lang.arrays import Bools, Floats, Ints
from ....lang.graph.kinds import Range
from ....lang.limits import MAX_NESTED_RANGES
from ...analysis.breakpoints import Breakpoints
from ...core.errors import ModelError, RunError, SolverError
from ...core.estimate import Effect, Estimate, Noise, scatter, weighted_noise
from ...core.frame import Frame
from ...numerics.quadrature import Accuracy, Integrals, Integrands, Panels, integrate
from ...numerics.roots import grid
from .curve import Curve
from .equation import solve_equation
from .optimum import minimize
from .scan import Scan

_CLOSE_IN = {"solve": solve_equation, "minimize": minimize}
_EXACT, _COSTLY = Accuracy(1e-11), Accuracy(1e-5)
_NEAREST, _FARTHEST, _ENDLESS_PANELS = 1e-15, 1e40, 512  # In SI units, these span all that is physical.


def solve_range(ranged: Range, frame: Frame) -> Estimate:
    curve = Curve(ranged, frame)
    bounds = [frame.estimate(bound) for bound in (ranged.lower, ranged.upper)]
    lower, upper = (np.broadcast_to(bound.value, frame.rows) for bound in bounds)
    try:
        if curve.depth > MAX_NESTED_RANGES:
            message = f"`solve`, `minimize` and `integral` can stand at most {MAX_NESTED_RANGES} deep in one another"
            raise ModelError(message, "work the innermost out by hand, or use `sum` over a list")
        if np.isnan(lower).any() or np.isnan(upper).any():
            raise ModelError(f"an end of the range of `{ranged.op}` is undefined", "report each end to see which")
        if (is_endless := np.isinf(lower) | np.isinf(upper)).any() and (ranged.op != "integral" or curve.is_costly):
            raise ModelError(f"the range of `{ranged.op}` must be finite", "give ends beyond which nothing matters")
        if is_endless.any() and not is_endless.all():
            kinds = np.flatnonzero(is_endless), np.flatnonzero(~is_endless)
            return scatter([(rows, solve_range(ranged, frame.child(rows))) for rows in kinds], frame.rows)
        if ranged.op == "integral":
            found = _integral(curve, lower, upper, bounds)
        elif (lower >= upper).any():
            raise ModelError(f"the range of `{ranged.op}` is empty", "write the lower end first")
        else:
            cuts, close_in = curve.breakpoints(np.column_stack([lower, upper])), _CLOSE_IN[ranged.op]
            found = close_in(curve, Scan.of(curve, lower, upper, cuts)).flagged(curve.doubts(cuts))
    except RunError as error:
        error.node = error.node or ranged
        raise
    return found.flagged(*(bound.flags for bound in bounds))


def _endless_integrals(curve: Curve, curves: Integrands, lower: Floats, upper: Floats) -> tuple[Integrals, Breakpoints]:
    """Points spread evenly over the orders of magnitude, so no scale is assumed."""
    centre = np.where(np.isfinite(lower), lower, np.where(np.isfinite(upper), upper, 0.0))

    def order_of(x: Floats, rows: Ints | slice) -> Floats:
        return np.asarray(np.arcsinh(np.clip(x - centre[rows], -_FARTHEST, _FARTHEST) / _NEAREST))

    def stretched(u: Floats, rows: Ints) -> tuple[Floats, Floats]:
        values, errors = curves(centre[rows] + _NEAREST * np.sinh(u), rows)
        return values * _NEAREST * np.cosh(u), errors * _NEAREST * np.cosh(u)

    u, rows = grid(order_of(lower, slice(None)), order_of(upper, slice(None)), _ENDLESS_PANELS + 1)
    cuts = curve.breakpoints(centre[:, None] + _NEAREST * np.sinh(u))
    found = integrate(stretched, Panels.through(*cuts._replace(x=order_of(cuts.x, cuts.row)).among(u)), _EXACT)
    size = np.abs(stretched(u.ravel(), rows)[0]).reshape(u.shape)
    tails = np.maximum(np.where(np.isinf(lower), size[:, 0], 0.0), np.where(np.isinf(upper), size[:, -1], 0.0))
    is_spent = tails <= 1e-9 * np.fmax(np.where(np.isfinite(size), size, 0.0).max(axis=1), np.abs(found.value))
    return found._replace(converged=found.converged & is_spent), cuts


def _integral(curve: Curve, lower: Floats, upper: Floats, bounds: list[Estimate]) -> Estimate:
    flags: dict[Hashable, Bools] = {}
    streams: set[int] = set()

    def curves(x: Floats, rows: Ints) -> tuple[Floats, Floats]:
        found = curve.at(x, rows)
        streams.update(noise.stream for noise in found.noise)
        for flag, mask in found.flags.items():
            flags.setdefault(flag, np.zeros(len(lower), dtype=bool))[rows[np.broadcast_to(mask, x.shape)]] = True
        return found.value, found.error

    low, high = np.minimum(lower, upper), np.maximum(lower, upper)
    if np.isinf([low, high]).any():
        found, cuts = _endless_integrals(curve, curves, low, high)
    else:
        cuts = curve.breakpoints(np.column_stack([low, high]))
        panels = Panels.through(*cuts.among(grid(low, high, curve.scan_points // 16 + 1)[0]))
        found = integrate(curves, panels, _COSTLY if curve.is_costly else _EXACT)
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
        noise[Noise(min(streams), (curve.ranged, curve.frame.serial))] = Effect(found.error)
    return Estimate(np.where(lower > upper, -found.value, found.value), noise, flags | curve.doubts(cuts))
