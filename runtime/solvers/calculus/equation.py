"""`solve`: scan the range for its one sign change, then close in on it."""

import numpy as np

from ....lang.arrays import Bools, Floats, Ints
from ...core.errors import Caveat, ModelError, SolverError
from ...core.estimate import CLOSE_ERRORS, Effect, Estimate, Noise, Note, scatter, weighted_noise
from ...numerics.roots import bracketed_root
from .curve import Curve
from .scan import SURE_ERRORS, Scan, look_for_roots

_ONE_ROOT_WITHIN = 1e-6  # Rounding scatters a double root over the square root of the last digit.
_ROUNDING, _BESIDE = 1e-9, 1e-4  # Shares of the rise over a bracket, and of its width.
_STEP_HALVINGS = 6
_ON_A_STEP = Note("the two sides are equal over a whole step, which the error spans")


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
    fixed = _FixedCurve(curve, rows)
    error = fixed.at(rough).error
    for _ in range(12):
        low, high = np.maximum(rough - reach, left), np.minimum(rough + reach, right)
        below, above = fixed.at(low).value, fixed.at(high).value
        least_rise = 5 * np.fmax(error, np.fmax(fixed.at(low).error, fixed.at(high).error) / 2)
        found = (np.sign(below) != np.sign(above)) & (np.abs(above - below) > least_rise)
        found |= (low == left) & (high == right)
        if found.all():
            break
        reach = np.where(found, reach, 3 * reach)
    trial, nil = rough.copy(), _ROUNDING * np.nan_to_num(np.abs(above - below), posinf=0.0)
    resolution = np.maximum(0.05 * error, nil) if curve.is_costly else 0.0

    def residuals(x: Floats, some: Ints) -> Floats:
        trial[some] = x
        values = fixed.at(trial).value
        return np.where(np.abs(values) <= resolution, 0.0, values)[some]

    roots = bracketed_root(residuals, low, high, 1e-6 if curve.is_costly else 1e-13)
    if np.isnan(roots).any():
        raise SolverError(
            f"`solve` cannot tell within the sampling error whether there is a root near {curve.show(rough[0])}",
            "widen the range, or ask the queries for a finer `precision`",
        )
    at_root = fixed.at(roots)
    slope = (above - below) / (high - low)
    _refuse_jump(curve, roots, ~(np.abs(at_root.value) <= SURE_ERRORS * at_root.error + nil) | (slope == 0))
    # Where one end is infinite, the other gives the slope.
    for end, value in ((low, below), (high, above)):
        slope = np.where(np.isfinite(slope), slope, (value - at_root.value) / (end - roots))
    noise, flags = weighted_noise([(-1 / slope, at_root.noise)]), dict(at_root.flags)
    if curve.is_costly and (step := _reach_of_step(fixed, roots, np.array([left, right]), nil)).any():
        noise[Noise(0, (curve.ranged, curve.frame.serial))], flags[_ON_A_STEP] = Effect(step / CLOSE_ERRORS), step > 0
    return Estimate(roots, noise, flags)


class _FixedCurve:
    """On one set of samples, for the same rows in every call. No point is worked out twice."""

    def __init__(self, curve: Curve, rows: Ints) -> None:
        self._curve, self._rows = curve.on_fixed_samples(), rows
        self.seen: dict[tuple[float, ...], Estimate] = {}

    def at(self, x: Floats) -> Estimate:
        if (key := tuple(x.tolist())) not in self.seen:
            self.seen[key] = self._curve.at(x.copy(), self._rows)
        return self.seen[key]


def _reach_of_step(fixed: _FixedCurve, roots: Floats, ends: Floats, nil: Floats) -> Floats:
    """How far from each root the sides may still be equal, as a life in whole years is to its target; or else 0."""

    def is_root(x: Floats) -> Bools:
        return np.abs(fixed.at(x).value) <= nil

    inward = _BESIDE * (ends[1] - ends[0]) * np.where(roots < ends.mean(axis=0), 1, -1)
    if not (is_flat := is_root(roots)).any() or not (is_flat := is_flat & is_root(roots + inward)).any():
        return np.zeros(len(roots))
    every, sides = np.arange(len(roots)), np.array([[-1.0], [1.0]])
    inner, outer = np.zeros_like(ends), np.abs(ends - roots)  # Distances, at which they are equal and are not.
    for x in map(np.array, list(fixed.seen)):
        outer = np.where((sides * (x - roots) > 0) & ~is_root(x), np.minimum(outer, np.abs(x - roots)), outer)
    for _ in range(_STEP_HALVINGS):
        side = outer.argmax(axis=0)
        if (outer.max(axis=0) <= 2 * inner.max(axis=0))[is_flat].all():
            break
        middle = (inner + outer)[side, every] / 2
        holds = is_root(roots + is_flat * sides[side, 0] * middle)
        inner[side[holds], every[holds]], outer[side[~holds], every[~holds]] = middle[holds], middle[~holds]
    return np.where(is_flat, outer.max(axis=0), 0.0)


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
