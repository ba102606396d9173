"""`solve`, `minimize` and `integral` of something that is not random."""

from collections.abc import Hashable

import numpy as np

from ....lang.arrays import Bools, Floats, Ints
from ....lang.graph.node import Node
from ....lang.limits import MAX_NESTED_RANGES
from ...core.errors import ModelError, RunError, SolverError
from ...core.estimate import Estimate, Noise, weighted_noise
from ...core.frame import Frame
from ...numerics.quadrature import Integrals, Integrands, integrate, integrate_endless
from .curve import Curve
from .equation import solve_equation
from .optimum import minimize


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
    is_endless = np.isinf(lower) | np.isinf(upper)
    if not is_endless.any():
        return integrate(curves, lower, upper, panels, tolerance)
    # Rows of the other kind get an empty range, so that each row is worked out as it would be alone.
    start = np.where(np.isfinite(lower), lower, np.where(np.isfinite(upper), upper, 0.0))
    finite = integrate(curves, start, np.where(is_endless, start, upper), panels, tolerance)
    endless = integrate_endless(curves, lower, np.where(is_endless, upper, start), tolerance)
    return Integrals(*(np.where(is_endless, one, other) for one, other in zip(endless, finite, strict=True)))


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
