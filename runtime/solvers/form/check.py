"""Checks an approximation against other design points and against sampling, and says where it does not hold."""

import numpy as np

from ....lang.arrays import Bools, Floats, Ints
from ...core.words import in_words, names_of
from ...distributions import nodes
from ...model.limit_state import LimitState
from ...model.observations import Observations
from ...model.undefined import report_undefined
from ...numerics.special import LAST_NORMAL, ndtri
from ...sampling.importance import sample_event
from ...sampling.mixture import Component, Proposal, blend
from ...sampling.probability import ProbabilityEstimate
from ...sampling.problem import Problem
from ...sampling.run import PRECISION, Goal
from ...search.candidates import Candidates
from .probes import Probes

# Sampling disagrees when it is surely this many times higher or lower. The probes need only come near that.
_DISAGREES, SUSPECT = 1.7, float(np.log(1.6))
_SAMPLES = 3000
_MOST_CENTRES = 8
_SERIOUS_UNDEFINED = 0.1  # As a share of the probability.
_WAY_OUT = "leave out `method` to get the true probability"


def check_approximation(
    candidates: Candidates, probes: Probes, log_smaller: Floats, is_suspect: Bools, name: str, is_opposite: bool
) -> None:
    """`log_smaller` is the approximation for the side away from the origin, in each of the candidates' rows."""
    limit_state, rows = candidates.limit_state, candidates.rows
    rivals, rival_owners = candidates.rivals()
    if len(rival_owners):
        where = f", at a distance of {rivals.distance.min():.3g}" if limit_state.task.rows == 1 else ""
        message = f"there is another design point{where}, which {name} leaves out"
        limit_state.task.warn(message, _WAY_OUT, rows=rows[rival_owners])
    is_suspect = is_suspect.copy()
    is_suspect[probes.start_owners[probes.is_remote]] = True
    is_suspect[rival_owners] = False
    is_suspect[probes.undefined_owners] = True

    sampled: dict[int, ProbabilityEstimate] = {}
    for owner in np.flatnonzero(is_suspect & (candidates.nearest.beta < LAST_NORMAL - 3)).tolist():
        odd = probes.starts[:, probes.is_remote & (probes.start_owners == owner)]
        odd = np.hstack([odd, probes.undefined[:, probes.undefined_owners == owner][:, -_MOST_CENTRES:]])
        sampled[owner] = _sample(limit_state, int(rows[owner]), candidates.nearest.u[:, owner], odd, is_opposite)
    _report_undefined(limit_state, rows, sampled, log_smaller)
    for owner in rival_owners.tolist():
        sampled.pop(owner, None)
    _report_disagreement(limit_state, rows, sampled, log_smaller, name)


def _sample(
    limit_state: LimitState, row: int, design_point: Floats, odd: Floats, is_opposite: bool
) -> ProbabilityEstimate:
    plain = Component.around(design_point)
    wide = plain._replace(scales=plain.scales * (1 + 1.5 / np.sqrt(limit_state.dimension)))
    own = Proposal([plain, wide, Component.around(0 * design_point)], np.array([5.0, 4.0, 1.0]))
    others = Proposal([Component.around(share * point) for point in odd.T for share in (0.5, 0.8)])
    problem = Problem(Observations((), limit_state.task), limit_state.space, row, as_it_is=True)
    proposal, goal = blend([(0.7, own), (0.3, others)]), Goal(PRECISION, _SAMPLES)
    return sample_event(problem, limit_state.event, proposal, goal, "check").estimate(is_opposite)


def _report_undefined(
    limit_state: LimitState, rows: Ints, sampled: dict[int, ProbabilityEstimate], log_smaller: Floats
) -> None:
    shares = {
        owner: np.log(found.undefined) - log_smaller[owner] for owner, found in sampled.items() if found.undefined
    }
    if shares:
        owner = max(shares, key=lambda share: shares[share])
        found, is_serious = sampled[owner], shares[owner] > np.log(_SERIOUS_UNDEFINED)
        assert found.undefined_at is not None
        report_undefined(
            limit_state.space, [limit_state.event], found.undefined_at, int(rows[owner]), found.undefined, is_serious
        )


def _report_disagreement(
    limit_state: LimitState, rows: Ints, sampled: dict[int, ProbabilityEstimate], log_smaller: Floats, name: str
) -> None:
    for owner, found in sampled.items():
        approximate = float(np.exp(log_smaller[owner]))
        is_higher = not found.is_bound and found.probability - 2 * found.error > _DISAGREES * approximate
        if not (is_higher or found.is_bound or found.probability + 2 * found.error < approximate / _DISAGREES):
            continue
        finding = f"a {'higher' if is_higher != found.is_opposite else 'lower'} probability"
        if limit_state.task.rows == 1 and not found.is_bound and found.probability < 0.999:
            finding += f" (beta about {ndtri(found.probability) * (1 if found.is_opposite else -1):.1f})"
        cause = "one design point does not describe this limit state"
        limit_state.task.warn(
            f"sampling disagrees with {name} and finds {finding}: {cause}", _WAY_OUT, rows=rows[owner]
        )


def warn_of_discrete(limit_state: LimitState, name: str) -> None:
    if discrete := [variable for variable in limit_state.space.variables if nodes.is_discrete(variable.args[0])]:
        message = f"{name} has no slope to follow in the discrete {in_words(names_of(discrete))}, and may miss failures"
        limit_state.task.warn(message, _WAY_OUT)
