"""The first- and second-order reliability methods, for all rows at once."""

import numpy as np

from ....lang.arrays import Floats, Ints
from ....lang.graph.queries import Options
from ...analysis.bounds import bounds
from ...core.answer import Answer
from ...core.errors import SolverError
from ...model.limit_state import Target
from ...model.undefined import report_undefined
from ...numerics.special import log_ndtr, log_phi, ndtr, ndtri_exp
from ...numerics.streams import generator
from ...search.candidates import Candidates
from ..probability.explain import Explanation
from .check import SUSPECT, check_approximation, warn_of_discrete
from .probes import sound

_FLATTEST = 1e-3
_HESSIAN_NUMBERS = 4_000_000


def approximate(target: Target, options: Options) -> Answer:
    task, name = target.task, options.method.upper()
    _refuse_certainty(target)
    everyone = np.arange(task.rows)
    origin_fails = target.margin.values(np.zeros((target.dimension, task.rows)), everyone)[0] < 0
    beta, explanation = np.empty(task.rows), Explanation(target.space)
    for is_opposite in (False, True):
        rows = everyone[origin_fails == is_opposite]
        if not len(rows):
            continue
        candidates = Candidates(target.opposite if is_opposite else target, rows)
        beta[rows] = _distances(candidates, name, is_opposite) * (-1 if is_opposite else 1)
        if options.explain:
            explanation.add_design_points(candidates.nearest, rows, is_opposite)
    warn_of_discrete(target, name)
    return Answer({"pf": ndtr(-beta), "beta": beta, **explanation.fields}, [options.method] * task.rows)


def _distances(candidates: Candidates, name: str, is_opposite: bool) -> Floats:
    """The size of the reliability index in each of the candidates' rows."""
    target, rows, nearest = candidates.target, candidates.rows, candidates.nearest
    if not nearest.converged.all():
        _refuse_lost(target, int(rows[~nearest.converged][0]))
    soundings = sound(target, nearest, rows)
    before = nearest.beta
    is_bent = soundings.log_ratio > SUSPECT  # The point may be a saddle, with nearer ones to its sides.
    chosen = soundings.is_remote | is_bent[soundings.start_owners]
    candidates.search_from(soundings.starts[:, chosen], soundings.start_owners[chosen])
    beta = nearest.beta
    correction = _curvature_correction(candidates) if name == "SORM" else np.zeros(len(rows))
    is_suspect = ~(np.abs(soundings.log_ratio - correction) < SUSPECT) | (beta != before) | candidates.is_corner
    log_smaller = log_ndtr(-beta) + correction
    check_approximation(candidates, soundings, log_smaller, is_suspect, name, is_opposite)
    return -ndtri_exp(log_smaller) if name == "SORM" else beta


def _curvature_correction(candidates: Candidates) -> Floats:
    """The log of the factor on FORM's probability, by Hohenbichler and Rackwitz (1988)."""
    points, rows = candidates.nearest, candidates.rows
    if candidates.is_corner.any():
        raise SolverError("SORM needs a curvature, but the design point lies on a corner", "leave out `method`")
    step = max(1, _HESSIAN_NUMBERS // len(points.u) ** 2)
    groups = np.split(np.arange(len(rows)), range(step, len(rows), step))
    curvatures = np.vstack([_curvatures(candidates, group) for group in groups])
    beta = points.beta[:, np.newaxis]
    hazard = np.exp(log_phi(beta) - log_ndtr(-beta))
    # Their factor reaches zero before the surface bends as much as the sphere; Breitung's (1984) does not.
    factors = np.maximum(1 + hazard * curvatures, (1 + beta * curvatures) / 2)
    correction: Floats = -0.5 * np.log(np.maximum(factors, _FLATTEST)).sum(axis=1)
    if not ((factors > _FLATTEST).all() and (log_ndtr(-points.beta) + correction < 0).all()):
        raise SolverError(
            "SORM does not hold here: the limit surface bends too sharply around the design point", "leave out `method`"
        )
    return correction


def _curvatures(candidates: Candidates, owners: Ints) -> Floats:
    """The principal ones, above zero where the surface bends away from the origin, and a zero for the normal."""
    points = candidates.nearest.take(owners)
    hessians = candidates.target.margin.hessian(points.u, candidates.rows[owners]) / points.slope[:, None, None]
    if not np.isfinite(hessians).all():
        return np.full(points.u.T.shape, np.nan)
    onto_plane = np.eye(len(points.u)) - points.normal.T[:, :, np.newaxis] * points.normal.T[:, np.newaxis, :]
    return np.asarray(np.linalg.eigvalsh(onto_plane @ hessians @ onto_plane), dtype=np.float64)


def _refuse_certainty(target: Target) -> None:
    lower, upper = bounds(target.event, target.task)
    if (is_settled := lower == upper).any():
        verdict = "certain" if lower[is_settled][0] else "impossible"
        raise SolverError(f"there is no design point, since failure is {verdict}", "leave out `method`")


def _refuse_lost(target: Target, row: int) -> None:
    origin = np.zeros((target.dimension, 1))
    if np.isnan(target.truth.values(origin, row)[0][0]):
        u = generator(target.task.stream, "undefined").standard_normal((target.dimension, 1000))
        share = float(np.isnan(target.truth.values(u, row)[0]).mean())
        report_undefined(target.space, [target.event], origin, row, share, serious=True)
    raise SolverError(
        "no design point was found: the search did not converge from any start",
        "leave out `method`: the limit state may have steps, or no way to fail",
    )
