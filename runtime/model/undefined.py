"""Says where a formula is undefined on samples."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

import numpy as np

from ...lang.arrays import Floats
from ...lang.graph.evaluate import evaluate_all
from ...lang.graph.kinds import Variable
from ...lang.graph.node import Node
from ...lang.graph.walk import fixed_inputs, variables_in
from ..core.blocks import block_size
from ..core.errors import ModelError
from ..core.words import in_words, names_of
from ..distributions import nodes
from ..numerics.streams import generator
from .space import Space

_POINTS_TRACED = 32
_SHOWN_VALUES = 3
# What sampling met once in millions is soon met again on wider samples.
_SPREADS = (1.0, 1.0, 1.5, 1.5, 2.0, 2.0, 3.0, 4.0, 6.0)

_NOT_NEGATIVE = "keep it from going below zero: use a lognormal or `truncated` distribution, or `max(..., 0)`"
_IN_RANGE = "keep its argument in range: use a bounded or `truncated` distribution, or `min` and `max`"
_WAYS_OUT = {
    **dict.fromkeys(("sqrt", "log", "log10"), f"its argument is negative there; {_NOT_NEGATIVE}"),
    "pow": f"a negative number has no fractional power; {_NOT_NEGATIVE}",
    **dict.fromkeys(("asin", "acos", "erfinv", "erfcinv", "Phi_inv"), _IN_RANGE),
    "div": "it is 0 / 0 or infinity / infinity there; say with `if` what it should be",
    "mul": "it is 0 times infinity there; say with `if` what it should be",
    **dict.fromkeys(("add", "sub"), "it is infinity minus infinity there; say with `if` what it should be"),
    "variable": "its parameters are not valid there, such as an sd below zero; "
    "give them distributions that keep them in range, such as lognormal or `truncated`",
}
_GENERAL_WAY_OUT = "keep the variables within the range of the formula, or say with `if` what holds outside it"


class WrittenMargin(NamedTuple):
    """Parts of a margin over time, as the user wrote them, and times at which to try them, in order."""

    parts: list[Node]
    time: Node
    times: Floats


_WRITTEN: ContextVar[Sequence[WrittenMargin]] = ContextVar("written", default=())


@contextmanager
def traced_to(margins: Sequence[WrittenMargin]) -> Iterator[None]:
    """While a rewritten query is solved, the fault is looked for in these first."""
    token = _WRITTEN.set(margins or _WRITTEN.get())
    try:
        yield
    finally:
        _WRITTEN.reset(token)


def find_undefined(space: Space, outputs: Sequence[Node], rng: np.random.Generator, row: int) -> Floats:
    """Some points at which an output is undefined; none if they are too hard to find."""
    function = space.function(outputs)
    for spread in _SPREADS:
        u = spread * rng.standard_normal((space.dimension, block_size(space.dimension)))
        u = u[:, np.isnan(function.values(u, row)).any(axis=0)]
        if u.shape[1]:
            break
    return u[:, np.argsort((u * u).sum(axis=0))[:_POINTS_TRACED]]


def report_undefined(
    space: Space, outputs: Sequence[Node], u: Floats | None, row: int, share: float, serious: bool
) -> None:
    """Raise `ModelError` if `serious`, or else warn. `u` are points at which an output is undefined, if known."""
    task = space.task
    if u is None or not u.size:
        u = find_undefined(space, outputs, generator(task.stream, "undefined"), row)
    values = _values_at(space, outputs, u[:, :_POINTS_TRACED], row)
    origins = {point: _origin(outputs, values, point) for point in range(min(u.shape[1], _POINTS_TRACED))}
    for point, origin in origins.items():
        if origin is None or not isinstance(origin, Variable):
            origins[point] = _origin_as_written(space, values, point, row) or origin
    commonest = Counter(filter(None, origins.values())).most_common(1)
    culprit = commonest[0][0] if commonest else None
    variables = [variable for variable in variables_in([culprit] if culprit else outputs) if variable is not culprit]
    # A warning has no figures, so that it is the same from every query, and is shown once.
    message = f"{_subject(space, culprit)} is undefined on {_percentage(share) if serious else 'a few'} of the samples"
    message += f" of {in_words(names_of(variables))}" if variables else ""
    if serious and culprit and 0 < len(variables) <= _SHOWN_VALUES:
        point = next(point for point, origin in origins.items() if origin is culprit)
        shown = [
            f"{variable.data.label} = {task.wording.quantity(variable, float(values[variable][point]))}"
            for variable in variables
        ]
        message += f", such as {in_words(shown)}"
    help = _WAYS_OUT.get(culprit.op if culprit else "", _GENERAL_WAY_OUT)
    if serious:
        raise ModelError(f"{message}; that could change the answer", help, culprit)
    task.warn(f"{message}; too few to matter", help, culprit, row)


def _subject(space: Space, culprit: Node | None) -> str:
    if culprit is None:
        return "a formula in this query"
    if isinstance(culprit, Variable):
        return f"the distribution of `{culprit.data.label}`"
    return f"`{space.task.wording.text(culprit)}`"


def _percentage(share: float) -> str:
    percent = 100 * share
    if percent < 1e-5:
        return f"{percent:.1e} %"
    return f"{percent:.3g} %" if percent >= 10 else f"{np.format_float_positional(percent, 2, False, False, '-')} %"


def _values_at(space: Space, outputs: Sequence[Node], u: Floats, row: int) -> dict[Node, Floats]:
    """Every random node and what it is made from, by the plain evaluator."""
    variables = variables_in(outputs)
    known: dict[Node, Floats] = dict(zip(variables, space.function(variables).values(u, row), strict=True))
    for number in fixed_inputs(outputs):
        known[number] = np.full(u.shape[1], space.task.row_value(number, row))
    parameters = [number for variable in variables for number in _operands(variable)]
    return evaluate_all([*outputs, *parameters], known)


def _origin_as_written(space: Space, sampled: dict[Node, Floats], point: int, row: int) -> Node | None:
    for parts, time, times in _WRITTEN.get():
        if all(variable in sampled for variable in variables_in(parts)):
            known = {time: times}
            known.update((variable, np.full(len(times), sampled[variable][point])) for variable in variables_in(parts))
            for number in fixed_inputs(parts, frozenset({time})):
                known[number] = np.full(len(times), space.task.row_value(number, row))
            values = evaluate_all(parts, known)
            if (undefined := np.isnan([values[part] for part in parts]).any(axis=0)).any():
                return _origin(parts, values, int(undefined.argmax()), time)
    return None


def _operands(current: Node) -> Sequence[Node]:
    if isinstance(current, Variable):
        return [number for number in nodes.distribution_inputs(current.args[0]) if number.random]
    return current.args if current.random else ()


def _origin(outputs: Sequence[Node], values: dict[Node, Floats], point: int, time: Node | None = None) -> Node | None:
    """Follow an undefined output down to where it begins, never into an untaken branch."""
    origin, candidates = None, outputs
    while undefined := [candidate for candidate in candidates if np.isnan(values[candidate][point])]:
        origin = undefined[0]
        candidates = origin.args if time in origin.free else _operands(origin)
        if origin.op == "if" and candidates:
            candidates = [candidates[0], candidates[1 if values[candidates[0]][point] == 1 else 2]]
    return origin
