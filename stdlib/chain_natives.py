"""What condition.bra cannot say in the language: powers of a matrix, densities of exit ages, and a fit."""

import numpy as np

from ..lang.arrays import Floats, Ints
from ..lang.check.arguments import Arguments
from ..lang.check.types import as_list, as_number, fits
from ..lang.check.values import Distribution, Items, List, Record, Scalar, Value, Vector, number
from ..lang.graph.build import ZERO, apply, fold
from ..lang.graph.node import Node
from ..lang.graph.texts import text_of
from ..runtime.core.errors import SolverError
from . import chain_fitting, chain_nodes
from .chains import MOST_STEPS

MOST_STATES = 50
MOST_STEPS_IN_A_GAP = 10_000

_NO_PROBABILITY = "the semi-Markov formula leaves 0 to 1"
_WHY = "it does so where two fitted curves are about to cross, or where the step is too long"
_WAY_OUT = f"{_WHY}: `condition.forecast` conditions the exit times themselves, and has no such limit"


def markov_forecast(call: Arguments) -> Value:
    call.bind("start", "matrix", "steps")
    span = call.span_of("matrix")
    matrix = [[as_number(cell, span).node for cell in as_list(row, span).items] for row in call.items("matrix")]
    return _numbers(chain_nodes.markov_forecast(_nodes(call, "start"), matrix, call.number("steps").node))


def semi_markov_leaving(call: Arguments) -> Value:
    call.bind("exits", "age", "step")
    rates = chain_nodes.leaving_rates(_exit_ages(call), call.number("age").node)
    leaving = [apply("mul", rate, call.number("step").node) for rate in rates]
    defined = fold("and", [chain_nodes.is_probability(rate) for rate in leaving])
    call.require(defined, f"{_NO_PROBABILITY} at this age", _WAY_OUT)
    return _numbers([apply("if", defined, rate, np.nan) for rate in leaving])


def semi_markov_forecast(call: Arguments) -> Value:
    call.bind("start", "exits", "begin", "end", "step")
    begin, end, step = (call.number(name).node for name in ("begin", "end", "step"))
    steps = apply("div", apply("sub", end, begin), step)
    call.require(
        apply("le", steps, MOST_STEPS), f"the forecast takes more than {MOST_STEPS:,} steps", "lengthen `step`"
    )
    *shares, spoilt_at, strained_at = chain_nodes.semi_markov_forecast(
        _nodes(call, "start"), _exit_ages(call), begin, end, step
    )
    call.require(apply("le", end, spoilt_at), f"{_NO_PROBABILITY} before the end of this forecast", _WAY_OUT)
    unharmed = "no probability is in that state by then, so the forecast stands"
    call.caution(apply("le", end, strained_at), f"{_NO_PROBABILITY} for one of the states", f"{_WHY}; {unharmed}")
    return _numbers(shares)


def _nodes(call: Arguments, name: str) -> list[Node]:
    return [as_number(item, call.span_of(name)).node for item in call.items(name)]


def _numbers(nodes: list[Node]) -> List:
    return Items([Scalar(share) for share in nodes])


def _exit_ages(call: Arguments) -> list[Node]:
    exits = call.items("exits")
    distributions = [age.node for age in exits if isinstance(age, Distribution)]
    if not distributions or len(distributions) < len(exits):
        help = "write them as in `[lognormal(mean = 11 year, sd = 10 year), ...]`, or use `condition.forecast`"
        raise call.error("`exits` must list a distribution for each state but the last", help)
    return distributions


def fit_chain(call: Arguments) -> Value:
    call.bind("before", "after", "gap", "states", "step")
    states = call.vector("states")
    if not 2 <= len(np.unique(states.values)) == len(states) <= MOST_STATES:
        raise call.error(f"`states` must list 2 to {MOST_STATES} ratings, each once", "list them from best to worst")
    before, after = _positions(call, "before", states), _positions(call, "after", states)
    if len(before) != len(after):
        message = f"`before` and `after` must be equally long, but have {len(before):,} and {len(after):,} ratings"
        raise call.error(message, "give one pair of ratings for each structure")
    steps = _steps(call, len(before))
    improved, too_fast = after < before, chain_fitting.too_fast(before, after, steps)
    if improved.sum() > (after > before).sum() == 0:
        raise call.error("some ratings improved and none fell", "list `states` from best to worst, and `before` first")
    if improved.sum() > (after > before).sum():
        call.warn("more ratings improved than fell, so `states` may be upside down", "list them from best to worst")
    used = ~(improved | too_fast)
    for left_out, what, help in (
        (improved, "improved", "they are taken for repairs; if they are not, check the order of `states`"),
        (too_fast, "fell more than one state a step", "shorten `step` to keep them"),
    ):
        if left_out.any():
            call.warn(f"{left_out.sum():,} of {len(used):,} pairs {what}, and are left out of the fit", help)
    stay = _fitted_stay(call, chain_fitting.merge(before[used], after[used], steps[used], len(states)), states)
    counts = {"used": used, "improved": improved, "too_fast": too_fast}
    return Record({"stay": Vector(stay, Scalar(ZERO)), **{name: number(count.sum()) for name, count in counts.items()}})


def _fitted_stay(call: Arguments, pairs: chain_fitting.Pairs, states: Vector) -> Floats:
    if (unseen := chain_fitting.unseen(pairs, len(states))).any():
        state = _rating(states, int(unseen.argmax()))
        raise call.error(
            f"no pair says anything of state {state}", "leave it out of `states`, or merge it with the next"
        )
    for position in np.flatnonzero(chain_fitting.departures(pairs, len(states)) == 0).tolist():
        message = f"no pair left state {_rating(states, position)}, so the chain stays in it for ever"
        call.warn(message, "forecasts of the states beyond it are too hopeful")
    try:
        return chain_fitting.most_likely_stay(pairs, len(states))
    except SolverError as problem:
        raise call.error(problem.message, problem.help) from None


def _positions(call: Arguments, name: str, states: Vector) -> Ints:
    ratings = call.vector(name)
    if not len(ratings):
        raise call.error(f"`{name}` holds no ratings", "give one for each structure")
    if not fits(ratings.like, states.like):
        message = f"each of `{name}` is {ratings.like.description}, but each of `states` is {states.like.description}"
        raise call.error(message, 'write both alike, as in `[9, 8, 7]` or `["good", "fair", "poor"]`')
    order = np.argsort(states.values)
    positions: Ints = order[np.searchsorted(states.values, ratings.values, sorter=order).clip(max=len(states) - 1)]
    if (unknown := states.values[positions] != ratings.values).any():
        pair = int(unknown.argmax())
        message = f"pair {pair + 1} has the rating {_rating(ratings, pair)} in `{name}`, which is not one of `states`"
        raise call.error(message, "add it to `states`, or leave such rows out")
    return positions


def _rating(ratings: Vector, position: int) -> str:
    value = ratings.values[position]
    return f'"{text_of(value)}"' if ratings.like.kind == "text" else f"{value:g}"


def _steps(call: Arguments, pairs: int) -> Floats:
    step = call.constant("step", call.number("step").dimension)
    if isinstance(call.value("gap"), List):
        gaps = call.vector("gap").values
    else:
        gaps = np.full(pairs, call.constant("gap", call.number("step").dimension))
    if len(gaps) != pairs:
        raise call.error(
            f"`gap` lists {len(gaps):,} times for {pairs:,} pairs", "give one time for all, or one for each pair"
        )
    if (wrong := ~((gaps > 0) & (gaps <= MOST_STEPS_IN_A_GAP * step))).any():
        message = f"the gap of pair {wrong.argmax() + 1} must be above zero, and at most {MOST_STEPS_IN_A_GAP:,} steps"
        raise call.error(message, "it is the time from the rating `before` to the rating `after`")
    return gaps / step
