"""`minimize`: the point of a range at which a function is least."""

import numpy as np

from ....lang.arrays import Floats, Ints
from ...core.errors import Caveat, ModelError
from ...core.estimate import Estimate, Noise, scatter
from ...numerics.roots import Curves, grid
from .curve import Curve
from .minima import ZOOM_POINTS, least_points

# A point is surely worse than the best when it lies this many errors above it.
_WORSE_ERRORS = 6.0
_VALLEYS = 4


def minimize(curve: Curve, lower: Floats, upper: Floats) -> Estimate:
    x, rows = grid(lower, upper, curve.scan_points)
    scan, failure = curve.scouting().where_solvable(x.ravel(), rows)
    values, errors = scan.value.reshape(x.shape), scan.error.reshape(x.shape)
    undefined = np.isnan(values[:, 1:-1])  # At an end, a model may well degenerate: no steel at all, say.
    if undefined.any():
        message = f"what is to be minimised is undefined at {curve.show(x[:, 1:-1][undefined][0])}"
        raise ModelError(message, "narrow the range" + (f"; {failure.message}" if failure else ""))
    values = np.where(np.isnan(values), np.inf, values)
    sampled = errors.any(axis=1)
    parts = [
        (np.array([row]), _sampled_minimum(curve, int(row), x[row], values[row], errors[row]))
        for row in np.flatnonzero(sampled)
    ]
    if len(exact := np.flatnonzero(~sampled)):
        parts.append((exact, _exact_minima(curve, exact, x[exact], values[exact])))
    found = scatter(parts, len(x))
    at_end = Caveat("the least value lies at an end of the range", "a wider range may hold a lower one", curve.ranged)
    return found.flagged({at_end: np.minimum(found.value - lower, upper - found.value) <= 1e-9 * (upper - lower)})


def _exact_minima(curve: Curve, rows: Ints, x: Floats, values: Floats) -> Estimate:
    lower, upper = x[:, 0], x[:, -1]

    def curves(points: Floats, some: Ints) -> Floats:
        found = curve.where_solvable(points, rows[some])[0].value
        return np.where(np.isnan(found) & ((points == lower[some]) | (points == upper[some])), np.inf, found)

    owners, cells = _valleys(values)
    left, right = x[owners, np.maximum(cells - 1, 0)], x[owners, np.minimum(cells + 1, x.shape[1] - 1)]
    zooms = 11 if curve.is_costly else 20
    bottoms = least_points(lambda points, some: curves(points, owners[some]), left, right, ZOOM_POINTS, zooms)
    if np.isnan(bottoms).any():
        near = curve.show(x[owners, cells][np.isnan(bottoms)][0])
        raise ModelError(f"what is to be minimised is undefined near {near}", "narrow the range")
    by_depth = np.lexsort((curves(bottoms, owners), owners))
    at = bottoms[by_depth][np.searchsorted(owners, np.arange(len(rows)))]
    if not curve.is_costly:
        _refuse_pole(curve, curves, at, lower, upper)
    return Estimate(at, {}, curve.at(at, rows).flags)


def _valleys(values: Floats) -> tuple[Ints, Ints]:
    """The row and place of each row's lowest dips. The scan's lowest point need not lie in the deepest."""
    walled = np.pad(values, ((0, 0), (1, 1)), constant_values=np.inf)
    floors = np.where((values < walled[:, :-2]) & (values <= walled[:, 2:]), values, np.inf)
    lowest = np.argsort(floors, axis=1, kind="stable")[:, :_VALLEYS]
    rows, ranks = np.nonzero((np.take_along_axis(floors, lowest, axis=1) < np.inf) | (np.arange(_VALLEYS) == 0))
    return rows, lowest[rows, ranks]


def _refuse_pole(curve: Curve, curves: Curves, at: Floats, lower: Floats, upper: Floats) -> None:
    """Towards a minimum, each hundredfold step gains less than the one before. Towards a pole it does not."""
    each = np.arange(len(at))

    def least_at(share: float) -> Floats:
        sides = [at + side * share * (upper - lower) for side in (-1, 1)]
        inside = [np.where((lower <= x) & (x <= upper), x, 2 * at - x) for x in sides]
        return np.asarray(np.minimum(*(curves(x, each) for x in inside)))

    far, near, nearest = (least_at(share) for share in (1e-8, 1e-10, 1e-12))
    falls = (near - nearest > 0.9 * (far - near)) & (far - near > 1e-3 * np.abs(near))
    if falls.any():
        message = f"what is to be minimised has no least value: it falls without end near {curve.show(at[falls][0])}"
        raise ModelError(message, "look for a division by zero there, and narrow the range")


def _sampled_minimum(curve: Curve, row: int, x: Floats, values: Floats, errors: Floats) -> Estimate:
    """Narrow to the stretch that the errors cannot resolve, and fit a cubic there on one set of samples."""
    rows = np.full(ZOOM_POINTS, row)
    for zoom in range(20):
        best = np.argmin(values)
        rivals = np.flatnonzero(~(values - values[best] > _WORSE_ERRORS * np.maximum(errors, errors[best])))
        first, last = max(rivals[0] - 1, 0), min(rivals[-1] + 1, len(x) - 1)
        resolved = zoom > 0 and last - first > ZOOM_POINTS // 2
        x = np.linspace(x[first], x[last], ZOOM_POINTS)
        if resolved:
            break
        found, _ = curve.where_solvable(x, rows)
        values, errors = np.where(np.isnan(found.value), np.inf, found.value), found.error
    fixed = curve.on_fixed_samples()
    centre = fixed.at(x[[ZOOM_POINTS // 2]], rows[:1])
    trials = [fixed.where_solvable(point, rows[:1])[0] for point in x[:, None]]
    values, errors = np.array([(trial.value[0], trial.error[0]) for trial in trials]).T
    offset, error = _vertex(values, float(errors[ZOOM_POINTS // 2]))
    at = float(np.interp(offset, (-1, 1), x[[0, -1]]))
    stream = next((noise.stream for noise in centre.noise), 0)
    noise = {Noise(stream, (curve.ranged, curve.frame.serial)): np.array([error * (x[-1] - x[0]) / 2])}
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
