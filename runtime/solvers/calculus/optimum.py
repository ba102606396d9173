"""`minimize`: the point of a range at which a function is least."""

import numpy as np

from ....lang.arrays import Floats, Ints
from ...core.errors import Caveat, ModelError
from ...core.estimate import Effect, Estimate, Noise, scatter
from ...numerics.minima import least_points
from ...numerics.roots import Curves
from .curve import Curve
from .scan import Scan

# A point is surely worse than the best when it lies this many errors above it.
_WORSE_ERRORS = 6.0
_VALLEYS = 4  # The scan's lowest point need not lie in the deepest.
_FIT_POINTS = 9


def minimize(curve: Curve, scan: Scan) -> Estimate:
    is_first, is_last = np.r_[True, ~scan.cells], np.r_[~scan.cells, True]
    lower, upper = scan.x[is_first], scan.x[is_last]
    # At an end, a model may well degenerate: no steel at all, say.
    if (undefined := np.isnan(scan.values) & ~is_first & ~is_last).any():
        message = f"what is to be minimised is undefined at {curve.show(scan.x[undefined][0])}"
        raise ModelError(message, "narrow the range" + (f"; {scan.failure.message}" if scan.failure else ""))
    scan.values[np.isnan(scan.values)] = np.inf
    sampled = np.bincount(scan.rows, scan.errors != 0) > 0
    parts = [
        (np.array([row]), _sampled_minimum(curve, row, scan.of_row(row))) for row in np.flatnonzero(sampled).tolist()
    ]
    if len(exact := np.flatnonzero(~sampled)):
        parts.append((exact, _exact_minima(curve, exact, scan, lower[exact], upper[exact])))
    found = scatter(parts, len(lower))
    at_end = Caveat("the least value lies at an end of the range", "a wider range may hold a lower one", curve.ranged)
    return found.flagged({at_end: np.minimum(found.value - lower, upper - found.value) <= 1e-9 * (upper - lower)})


def _exact_minima(curve: Curve, rows: Ints, scan: Scan, lower: Floats, upper: Floats) -> Estimate:
    def curves(x: Floats, some: Ints) -> Floats:
        found = curve.where_solvable(x, rows[some])[0].value
        if (undefined := np.isnan(found) & (x != lower[some]) & (x != upper[some])).any():
            message = f"what is to be minimised is undefined near {curve.show(x[undefined][0])}"
            raise ModelError(message, "narrow the range")
        return np.where(np.isnan(found), np.inf, found)

    own, zooms = np.isin(scan.rows, rows), 11 if curve.is_costly else 20
    at = least_points(curves, np.searchsorted(rows, scan.rows[own]), scan.x[own], scan.values[own], _VALLEYS, zooms)
    if not curve.is_costly:
        _refuse_pole(curve, curves, at, lower, upper)
    return Estimate(at, {}, curve.at(at, rows).flags)


def _refuse_pole(curve: Curve, curves: Curves, at: Floats, lower: Floats, upper: Floats) -> None:
    """Towards a minimum, each hundredfold step gains less than the one before. Towards a pole it does not."""

    def least_at(share: float) -> Floats:
        sides = [at + side * share * (upper - lower) for side in (-1, 1)]
        inside = [np.where((lower <= x) & (x <= upper), x, 2 * at - x) for x in sides]
        return np.asarray(np.minimum(*(curves(x, np.arange(len(at))) for x in inside)))

    far, near, nearest = (least_at(share) for share in (1e-8, 1e-10, 1e-12))
    falls = (near - nearest > 0.9 * (far - near)) & (far - near > 1e-3 * np.abs(near))
    if falls.any():
        message = f"what is to be minimised has no least value: it falls without end near {curve.show(at[falls][0])}"
        raise ModelError(message, "look for a division by zero there, and narrow the range")


def _sampled_minimum(curve: Curve, row: int, scan: Scan) -> Estimate:
    """Narrow to the span that the errors cannot resolve, and fit a cubic there on one set of samples."""
    x, values, errors, rows = scan.x, scan.values, scan.errors, np.full(_FIT_POINTS, row)
    for zoom in range(20):
        best = np.argmin(values)
        rivals = np.flatnonzero(~(values - values[best] > _WORSE_ERRORS * np.maximum(errors, errors[best])))
        first, last = max(rivals[0] - 1, 0), min(rivals[-1] + 1, len(x) - 1)
        resolved = zoom > 0 and last - first > _FIT_POINTS // 2
        lowest, x = x[best], np.linspace(x[first], x[last], _FIT_POINTS)
        if resolved:
            break
        if x[0] < lowest < x[-1]:  # So that a narrow dip is not lost again.
            x[1 + np.argmin(np.abs(x[1:-1] - lowest))] = lowest
        found, _ = curve.where_solvable(x, rows)
        values, errors = np.where(np.isnan(found.value), np.inf, found.value), found.error
    fixed = curve.on_fixed_samples()
    centre = fixed.at(x[[_FIT_POINTS // 2]], rows[:1])
    trials = [fixed.where_solvable(point, rows[:1])[0] for point in x[:, None]]
    values, errors = np.array([(trial.value[0], trial.error[0]) for trial in trials]).T
    offset, error = _vertex(values, float(errors[_FIT_POINTS // 2]))
    at = float(np.interp(offset, (-1, 1), x[[0, -1]]))
    stream = next((noise.stream for noise in centre.noise), 0)
    noise = {Noise(stream, (curve.ranged, curve.frame.serial)): Effect(np.array([error * (x[-1] - x[0]) / 2]))}
    return Estimate(np.array([at]), noise, centre.flags)


def _vertex(values: Floats, error: float) -> tuple[float, float]:
    """The least point on -1 to 1, and its error."""
    offsets = np.linspace(-1, 1, len(values))
    fallback = float(offsets[np.nanargmin(values)]), 0.5
    if not np.isfinite(values).all():
        return fallback
    cubic = np.polyfit(offsets, values, 3)
    turns = np.roots(np.polyder(cubic))
    for turn in turns[np.isreal(turns) & (np.abs(turns) < 1)].real:
        if (curvature := float(np.polyval(np.polyder(cubic, 2), turn))) > 0:
            misfit = float(np.std(values - np.polyval(cubic, offsets), ddof=4))
            # How the fitted slope there moves with each value.
            gain = np.linalg.norm(np.array([3 * turn**2, 2 * turn, 1, 0]) @ np.linalg.pinv(np.vander(offsets, 4)))
            return float(turn), min(float(gain * np.hypot(error, misfit)) / curvature, 1.0)
    return fallback
