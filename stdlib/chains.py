"""Forecasts of Markov and semi-Markov chains, for many rows at once. States are the last axis, and count from 0."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..lang.arrays import Floats
from ..runtime.distributions.base import Distribution

MOST_STEPS = 100_000
# A state with less probability than this cannot spoil a forecast.
NEGLIGIBLE = 1e-9


def split_steps(steps: Floats) -> tuple[Floats, Floats]:
    """Whole steps, and the share of a last one. Rounding in a unit conversion makes no extra step."""
    nearest = np.rint(steps)
    steps = np.where(np.abs(steps - nearest) <= 1e-9, nearest, steps)
    whole = np.floor(steps)
    return whole, steps - whole


def advance(start: Floats, matrix: Floats, steps: Floats) -> Floats:
    """`start` times `matrix` to the power `steps`, by squaring; NaN where `steps` is negative or not finite."""
    defined = np.isfinite(steps) & (steps >= 0)
    whole, share = split_steps(np.where(defined, steps, 0.0))
    shares = start + share[..., None] * (_times(start, matrix) - start)
    while whole.any():
        whole, odd = np.divmod(whole, 2)
        shares = np.where(odd[..., None] == 1, _times(shares, matrix), shares)
        matrix = matrix @ matrix
        matrix /= matrix.sum(axis=-1, keepdims=True)  # Squaring doubles any error in the row sums.
    return np.where(defined[..., None], shares, np.nan)


def _times(shares: Floats, matrix: Floats) -> Floats:
    return shares @ matrix if matrix.ndim == 2 else (shares[..., None, :] @ matrix)[..., 0, :]


def leaving_rates(exits: Sequence[Distribution], age: Floats) -> Floats:
    """f_i / (S_i - S_i-1) for each state but the last (Zambon et al., eq. 6); NaN where the curves have crossed."""
    rates = []
    ended_before: Floats | float = 0.0
    lasting_before: Floats | float = -np.inf
    with np.errstate(all="ignore"):
        for exit_age in exits:
            density, ended, lasting = exit_age.log_density(age), exit_age.log_cdf(age), exit_age.log_sf(age)
            # The same difference of two logarithms, taken in the tail where it keeps its digits.
            inside = np.where(
                ended < lasting,
                ended_before + np.log(-np.expm1(ended - ended_before)),
                lasting + np.log(-np.expm1(lasting_before - lasting)),
            )
            too_early = np.isneginf(density) & np.isneginf(ended)
            rates.append(np.where(too_early, 0.0, np.exp(density - inside)))
            ended_before, lasting_before = ended, lasting
    return np.stack(np.broadcast_arrays(*rates), axis=-1)


class Course(NamedTuple):
    """A semi-Markov forecast, and the first ages at which its formula is no probability; infinity if it always is."""

    shares: Floats
    spoilt_at: Floats  # In a state that held probability, so `shares` is NaN.
    strained_at: Floats  # In any state.


def follow(start: Floats, exits: Sequence[Distribution], begin: Floats, end: Floats, step: Floats) -> Course:
    with np.errstate(all="ignore"):
        steps = (end - begin) / step
    defined = (steps >= 0) & (steps <= MOST_STEPS)
    whole, last_share = split_steps(np.where(defined, steps, 0.0))
    shape = np.broadcast_shapes(start.shape[:-1], steps.shape, leaving_rates(exits, begin).shape[:-1])
    shares = np.array(np.broadcast_to(start, (*shape, start.shape[-1])))
    spoilt_at, strained_at = np.full(shape, np.inf), np.full(shape, np.inf)
    for done in range(int(np.max(whole + (last_share > 0), initial=0))):
        age = begin + done * step
        share = np.where(done < whole, 1.0, np.where(done == whole, last_share, 0.0))[..., None]
        leaving = leaving_rates(exits, age) * step[..., None] * share
        faulty = ~(leaving <= 1) & (share > 0)
        if faulty.any():
            occupied = shares[..., :-1] > NEGLIGIBLE
            strained_at = np.minimum(strained_at, np.where(faulty.any(axis=-1), age, np.inf))
            spoilt_at = np.minimum(spoilt_at, np.where((faulty & occupied).any(axis=-1), age, np.inf))
        moved = shares[..., :-1] * np.where(leaving <= 1, leaving, 0.0)
        shares[..., :-1] -= moved
        shares[..., 1:] += moved
    return Course(np.where((defined & np.isinf(spoilt_at))[..., None], shares, np.nan), spoilt_at, strained_at)
