"""`solve`: scan the range for its one sign change, then close in on it."""

import numpy as np

from ....lang.arrays import Bools, Floats, Ints
from ...core.errors import Caveat, ModelError, SolverError
from ...core.estimate import Estimate, scatter, weighted_noise
from ...numerics.roots import bracketed_root
from .curve import Curve
from .scan import SURE_ERRORS, Scan, look_for_roots

_ONE_ROOT_WITHIN = 1e-6  # Rounding scatters a double root over the square root of the last digit.


def solve_equation(curve: Curve, scan: Scan) -> Estimate:
    look_for_roots(curve, scan)
    count = curve.frame.rows
    left, right = np.array([_only_crossing(curve, row, scan.of_row(row)) for row in range(count)]).T
    sampled = np.bincount(scan.rows, scan.errors > 0, count) > 0
    parts = []
    for chosen, close_in in ((np.flatnonzero(~sampled), _exact_roots), (np.flatnonzero(sampled), _sampled_roots)):
        if len(chosen):
            parts.append((chosen, close_in(curve, chosen, left[chosen], right[chosen])))
    gaps = Caveat(
        "the equation could not be worked out over the whole range, so a second root may have been missed",
        "narrow the range",
        curve.ranged,
    )
    is_gap = scan.cells & np.isnan(scan.values[:-1]) & np.isnan(scan.values[1:])
    return scatter(parts, count).flagged({gaps: np.bincount(scan.rows[1:], is_gap, count) > 0})


def _crossings(signs: Floats) -> list[tuple[int, int]]:
    """The pairs of positions between which a scanned curve is zero. NaN marks a sign that is not known."""
    known = np.flatnonzero(~np.isnan(signs))
    changes = np.flatnonzero(signs[known[:-1]] * signs[known[1:]] < 0)
    zeros = [(int(position), int(position)) for position in np.flatnonzero(signs == 0)]
    return sorted(zeros + [(int(known[change]), int(known[change + 1])) for change in changes])


def _only_crossing(curve: Curve, row: int, scan: Scan) -> tuple[float, float]:
    x, values, signs = scan.x, scan.values, scan.signs
    for end in (0, -1):
        if np.isnan(signs[end]) and scan.errors[end] > 0:
            signs[end] = np.sign(curve.at(x[[end]], np.array([row])).value[0])
    found = _crossings(signs)
    if len(found) > 1 and not curve.is_costly:
        poles = np.r_[scan.poles(), False]
        found = [(left, right) for left, right in found if not poles[left]] or found[:1]
    middles = [(x[left] + x[right]) / 2 for left, right in found]
    others = [middle for middle in middles if abs(middle - middles[0]) > _ONE_ROOT_WITHIN * abs(middle)]
    if found and not others:
        left, right = found[0]
        if left == right and scan.errors.any():  # The error of the root needs a slope.
            left, right = max(left - 1, 0), min(right + 1, len(x) - 1)
        return x[left], x[right]
    span = f"between {curve.show(x[0])} and {curve.show(x[-1])}"
    if others:
        near = f"near {curve.show(middles[0])} and near {curve.show(others[0])}"
        raise ModelError(f"`solve` finds several roots {span}: {near}", "narrow the range to the one you mean")
    if np.isnan(values).all():
        raise scan.failure or ModelError(f"the equation is undefined {span}", "check its roots, logarithms and powers")
    if len(open_ends := x[[0, -1]][np.isnan(scan.signs[[0, -1]]) & (scan.errors[[0, -1]] > 0)]):
        message = f"`solve` finds no root {span}, but one may lie at {curve.show(open_ends[0])}, within the error"
        raise SolverError(message, "widen the range")
    side = "above" if np.nanmax(values) > -np.nanmin(values) else "below"
    help = "widen or move the range"
    if scan.failure is not None:
        help += f"; at some points of it, {scan.failure.message}"
    raise SolverError(f"`solve` finds no root {span}: the left side stays {side} the right", help)


def _exact_roots(curve: Curve, rows: Ints, left: Floats, right: Floats) -> Estimate:
    tolerance = 1e-9 if curve.is_costly else 1e-14
    roots = bracketed_root(lambda x, some: curve.at(x, rows[some]).value, left, right, tolerance)
    roots = np.where(left == right, left, roots)
    if np.isnan(roots).any():
        raise ModelError("the equation is undefined close to its root", "narrow the range")
    at_root = curve.at(roots, rows)
    ends = np.abs([curve.at(left, rows).value, curve.at(right, rows).value])
    stays_apart = np.abs(at_root.value) > 1e-3 * np.where(np.isfinite(ends), ends, 0.0).max(axis=0)
    _refuse_jump(curve, roots, stays_apart & (left < right))
    return Estimate(roots, {}, at_root.flags)


def _refuse_jump(curve: Curve, roots: Floats, jumps: Bools) -> None:
    if jumps.any():
        raise SolverError(
            f"`solve` finds no root: near {curve.show(roots[jumps][0])} the two sides jump past each other",
            "show both sides in a table to see the step",
        )


def _sampled_roots(curve: Curve, rows: Ints, left: Floats, right: Floats) -> Estimate:
    """Find the root roughly, fix the samples there, and solve the function that those samples give."""
    rough, reach = _rough_roots(curve, rows, left, right)
    fixed = curve.on_fixed_samples()
    error = fixed.at(rough, rows).error
    resolution = 0.05 * error if curve.is_costly else 0.0
    for _ in range(12):
        low, high = np.maximum(rough - reach, left), np.minimum(rough + reach, right)
        below, above = fixed.at(low, rows).value, fixed.at(high, rows).value
        found = (np.sign(below) != np.sign(above)) & (np.abs(above - below) > 5 * error)
        found |= (low == left) & (high == right)
        if found.all():
            break
        reach = np.where(found, reach, 3 * reach)
    trial = rough.copy()

    def residuals(x: Floats, some: Ints) -> Floats:
        trial[some] = x
        values = fixed.at(trial.copy(), rows).value
        return np.where(np.abs(values) <= resolution, 0.0, values)[some]

    roots = bracketed_root(residuals, low, high, 1e-6 if curve.is_costly else 1e-13)
    if np.isnan(roots).any():
        raise SolverError(
            f"`solve` cannot tell within the sampling error whether there is a root near {curve.show(rough[0])}",
            "widen the range, or ask the queries for a finer `precision`",
        )
    at_root = fixed.at(roots, rows)
    slope = (above - below) / (high - low)
    _refuse_jump(curve, roots, ~(np.abs(at_root.value) <= SURE_ERRORS * at_root.error) | (slope == 0))
    # Where one end is infinite, the other gives the slope.
    for end, value in ((low, below), (high, above)):
        slope = np.where(np.isfinite(slope), slope, (value - at_root.value) / (end - roots))
    return Estimate(roots, weighted_noise([(-1 / slope, at_root.noise)]), at_root.flags)


def _rough_roots(curve: Curve, rows: Ints, left: Floats, right: Floats) -> tuple[Floats, Floats]:
    """Points within a scouting error of the roots, and how far from them the roots may be."""
    scout = curve.scouting()
    seen: list[list[tuple[float, float, float]]] = [[] for _ in rows]

    def residuals(x: Floats, some: Ints) -> Floats:
        found = scout.at(x, rows[some])
        for row, point in zip(some, zip(x, found.value, found.error, strict=True), strict=True):
            seen[row].append(point)
        return np.where(np.abs(found.value) <= found.error, 0.0, found.value)

    rough = bracketed_root(residuals, left, right, 1e-4)
    reach = (right - left) / 8
    for row, points in enumerate(seen):
        x, values, errors = np.array(points).T
        closest = np.argmin(np.nan_to_num(np.abs(values), nan=np.inf))
        rough[row] = x[closest] if np.isnan(rough[row]) else rough[row]
        sure = np.isfinite(values) & (np.abs(values) > SURE_ERRORS * errors) & (x != rough[row])
        if sure.any() and errors[closest] > 0:
            distances = np.abs(x[sure] - rough[row])
            nearest = np.argmin(distances)
            reach[row] = SURE_ERRORS * errors[closest] * distances[nearest] / abs(values[sure][nearest])
    return rough, reach
