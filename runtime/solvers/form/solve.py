"""The first- and second-order reliability methods, for all rows at once."""

import numpy as np

from ....lang.arrays import Floats, Ints
from ....lang.graph.kinds import ProbabilityQuery
from ...analysis.bounds import bounds
from ...core.answer import Answer
from ...core.errors import SolverError
from ...core.task import Task
from ...model.limit_state import LimitState
from ...model.space import Space
from ...model.undefined import report_undefined
from ...model.validity import Breach, validities_in, warn_of_breaches
from ...numerics.special import log_ndtr, log_phi, ndtr, ndtri_exp
from ...numerics.streams import generator
from ...search.candidates import Candidates
from ...search.fields import VariableFields
from .check import SUSPECT, check_approximation, warn_of_discrete
from .probes import probe

_FLATTEST = 1e-3
_HESSIAN_NUMBERS = 4_000_000


def approximate(query: ProbabilityQuery, task: Task) -> Answer:
    limit_state, options = LimitState(query.event, Space([query.event], task)), query.options
    name = options.method.upper()
    _refuse_certainty(limit_state)
    everyone = np.arange(task.rows)
    origin_fails = limit_state.margin.values(np.zeros((limit_state.dimension, task.rows)), everyone)[0] < 0
    beta, fields = np.empty(task.rows), VariableFields(limit_state.space)
    for is_opposite in (False, True):
        rows = everyone[origin_fails == is_opposite]
        if not len(rows):
            continue
        candidates = Candidates(limit_state.opposite if is_opposite else limit_state, rows)
        beta[rows] = _distances(candidates, name, is_opposite) * (-1 if is_opposite else 1)
        if not is_opposite:
            _judge_validity(limit_state, candidates.nearest.u, rows)
        if options.explain:
            fields.add_design_points(candidates.nearest, rows, is_opposite)
    warn_of_discrete(limit_state, name)
    return Answer({"pf": ndtr(-beta), "beta": beta, **fields.values}, [options.method] * task.rows)


def _judge_validity(limit_state: LimitState, u: Floats, rows: Ints) -> None:
    space, breaches = limit_state.space, []
    for validity in validities_in(limit_state.event, space):
        if (is_outside := space.function([validity.holds]).values(u, rows)[0] == 0).any():
            breaches.append(Breach(validity, u[:, is_outside.argmax()], rows[is_outside]))
    warn_of_breaches(breaches, space)


def _distances(candidates: Candidates, name: str, is_opposite: bool) -> Floats:
    """The size of the reliability index in each of the candidates' rows."""
    limit_state, rows, nearest = candidates.limit_state, candidates.rows, candidates.nearest
    if not nearest.converged.all():
        _refuse_lost(limit_state, int(rows[~nearest.converged][0]))
    probes = probe(limit_state, nearest, rows)
    before = nearest.beta
    is_bent = probes.log_ratio > SUSPECT  # The point may be a saddle, with nearer ones to its sides.
    chosen = probes.is_remote | is_bent[probes.start_owners]
    candidates.search_from(probes.starts[:, chosen], probes.start_owners[chosen])
    beta = nearest.beta
    correction = _curvature_correction(candidates) if name == "SORM" else np.zeros(len(rows))
    is_suspect = ~(np.abs(probes.log_ratio - correction) < SUSPECT) | (beta != before) | candidates.is_corner
    log_smaller = log_ndtr(-beta) + correction
    check_approximation(candidates, probes, log_smaller, is_suspect, name, is_opposite)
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
    hessians = candidates.limit_state.margin.hessian(points.u, candidates.rows[owners]) / points.norm[:, None, None]
    if not np.isfinite(hessians).all():
        return np.full(points.u.T.shape, np.nan)
    onto_plane = np.eye(len(points.u)) - points.normal.T[:, :, np.newaxis] * points.normal.T[:, np.newaxis, :]
    return np.asarray(np.linalg.eigvalsh(onto_plane @ hessians @ onto_plane), dtype=np.float64)


def _refuse_certainty(limit_state: LimitState) -> None:
    lower, upper = bounds(limit_state.event, limit_state.task)
    if (is_settled := lower == upper).any():
        verdict = "certain" if lower[is_settled][0] else "impossible"
        raise SolverError(f"there is no design point, since failure is {verdict}", "leave out `method`")


def _refuse_lost(limit_state: LimitState, row: int) -> None:
    origin = np.zeros((limit_state.dimension, 1))
    if np.isnan(limit_state.truth.values(origin, row)[0][0]):
        u = generator(limit_state.task.stream, "undefined").standard_normal((limit_state.dimension, 1000))
        share = float(np.isnan(limit_state.truth.values(u, row)[0]).mean())
        report_undefined(limit_state.space, [limit_state.event], origin, row, share, serious=True)
    raise SolverError(
        "no design point was found: the search did not converge from any start",
        "leave out `method`: the limit state may have steps, or no way to fail",
    )
