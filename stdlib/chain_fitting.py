"""Maximum likelihood for a chain that falls at most one state in a step. States count from 0.

A pair (i, k) over n + s steps has the likelihood (1 - s) P^n[i, k] + s P^(n + 1)[i, k]. Equal pairs are merged first,
so the cost depends on how many different gaps there are, not on the number of pairs. The gradient runs back through
the powers of P. A state that no pair leaves has its maximum at a stay of exactly 1, and is not searched.
"""

from typing import NamedTuple

import numpy as np

from ..lang.arrays import Bools, Floats, Ints
from ..runtime.core.errors import SolverError
from .chains import split_steps

_LOGIT_BOUND = 25.0
_GRADIENT_TOLERANCE = 1e-5


class Pairs(NamedTuple):
    """Different pairs of ratings, none of which improved or fell too fast, and how often each was seen."""

    before: Ints
    after: Ints
    whole: Ints
    share: Floats
    counts: Floats


def too_fast(before: Ints, after: Ints, steps: Floats) -> Bools:
    whole, share = split_steps(steps)
    return np.asarray(after - before > whole + (share > 0))


def merge(before: Ints, after: Ints, steps: Floats, states: int) -> Pairs:
    gaps, gap_of = np.unique(steps, return_inverse=True)
    keys, counts = np.unique((gap_of * states + before) * states + after, return_counts=True)
    whole, share = split_steps(gaps[keys // states**2])
    return Pairs(keys // states % states, keys % states, whole.astype(np.int64), share, counts.astype(np.float64))


def departures(pairs: Pairs, states: int) -> Floats:
    """How many pairs left each state but the last."""
    entered = np.bincount(pairs.before, pairs.counts, states) - np.bincount(pairs.after, pairs.counts, states)
    return np.cumsum(entered, dtype=np.float64)[:-1]


def unseen(pairs: Pairs, states: int) -> Bools:
    """The states, but the last, whose stay the likelihood does not depend on."""
    had_time = pairs.after - pairs.before < pairs.whole + (pairs.share > 0)
    rested = np.bincount(pairs.after[had_time], minlength=states)[:-1]
    return np.asarray((rested == 0) & (departures(pairs, states) == 0))


def most_likely_stay(pairs: Pairs, states: int) -> Floats:
    from scipy.optimize import minimize
    from scipy.special import expit, logit

    left = departures(pairs, states)
    free = left > 0
    leave = np.zeros(states - 1)
    if not free.any():
        return 1 - leave
    # Each logit is measured in about its standard error, so that rare and common states converge alike.
    scale = np.sqrt(left[free])

    def objective(scaled: Floats) -> tuple[float, Floats]:
        leave[free] = expit(scaled / scale)
        value, slopes = _log_likelihood(leave, pairs)
        return -value, -(slopes * leave * (1 - leave))[free] / scale

    guess = logit(np.clip(left / (left + _steps_spent(pairs, states) + 1), 1e-9, 0.9))[free]
    bounds = np.outer(scale, [-_LOGIT_BOUND, _LOGIT_BOUND])
    options = {"ftol": 0.0, "gtol": 1e-8, "maxiter": 1000}
    found = minimize(objective, guess * scale, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    # The search ends where rounding hides any gain, which is sooner for a large sum.
    if not np.abs(objective(found.x)[1]).max() <= _GRADIENT_TOLERANCE * np.sqrt(pairs.counts.sum()):
        raise SolverError("the fit of the chain did not converge", "check the gaps, or merge states that are rare")
    return 1 - leave


def _steps_spent(pairs: Pairs, states: int) -> Floats:
    """A first guess: each pair spends its gap evenly on the states that it passes."""
    each = pairs.counts * (pairs.whole + pairs.share) / (pairs.after - pairs.before + 1)
    changes = np.bincount(pairs.before, each, states + 1) - np.bincount(pairs.after + 1, each, states + 1)
    return np.maximum(np.cumsum(changes, dtype=np.float64)[: states - 1], 0)


def _log_likelihood(leave: Floats, pairs: Pairs) -> tuple[float, Floats]:
    """The value, and its slope in each probability of leaving."""
    states = len(leave) + 1
    matrix = np.diag(np.append(1 - leave, 1)) + np.diag(leave, 1)
    powers = np.empty((pairs.whole.max() + 2, states, states))
    powers[0] = np.eye(states)
    for count in range(1, len(powers)):
        powers[count] = powers[count - 1] @ matrix
    cell = (pairs.whole * states + pairs.before) * states + pairs.after
    flat = powers.reshape(-1)
    likelihood = np.maximum((1 - pairs.share) * flat[cell] + pairs.share * flat[cell + states**2], 1e-280)
    weight = pairs.counts / likelihood
    by_power = np.bincount(cell, weight * (1 - pairs.share), flat.size).astype(np.float64)
    by_power += np.bincount(cell + states**2, weight * pairs.share, flat.size)
    by_power = by_power.reshape(powers.shape)
    by_matrix = np.zeros((states, states))
    for count in range(len(powers) - 1, 0, -1):
        by_matrix += powers[count - 1].T @ by_power[count]
        by_power[count - 1] += by_power[count] @ matrix.T
    return float(pairs.counts @ np.log(likelihood)), np.diag(by_matrix, 1) - np.diag(by_matrix)[:-1]
