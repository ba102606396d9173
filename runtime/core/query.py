"""Hands a query to a solver, and turns its answer into estimates."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import replace
from hashlib import blake2b

import numpy as np

from ...lang.arrays import Bools, Floats, Ints
from ...lang.graph.build import parameter
from ...lang.graph.kinds import Drawn
from ...lang.graph.node import BINDERS, Node, node
from ...lang.graph.texts import code_of
from ...lang.graph.walk import fixed_inputs, postorder, substitute
from .answer import Answer, Solution
from .errors import Caveat, ModelError, RunError
from .estimate import (
    BOUND,
    TOO_CLOSE,
    Effect,
    Estimate,
    Flags,
    Method,
    Noise,
    Noises,
    Note,
    merge_flags,
    weighted_noise,
)
from .frame import Frame
from .task import Task


def stream_for(roots: Iterable[Node], seed: int) -> int:
    labels = sorted({part.data.label for part in postorder(roots) if isinstance(part, Drawn)})
    return int.from_bytes(blake2b(repr((seed, labels)).encode(), digest_size=7).digest(), "big")


def read_field(field: Node, frame: Frame) -> Estimate:
    query = field.args[0]
    fields = solution_of(query, frame).fields
    kind, _, rest = field.data.partition("/")
    if rest and (field.data not in fields or np.isnan(fields[field.data].value).any()):
        raise ModelError(
            f"this result has no `{kind}` for `{rest.rpartition('/')[0]}`",
            'read `importance`, or try method = "form" where several design points compete; '
            "a renewed load has no one value over a period, and evidence must be of single variables",
            field,
        )
    return fields[field.data]


def solution_of(query: Node, frame: Frame) -> Solution:
    if query not in frame.solutions:
        try:
            frame.solutions[query] = _solve(query, frame)
        except RunError as error:
            error.node = error.node or query
            frame.solutions[query] = error
    solution = frame.solutions[query]
    if isinstance(solution, RunError):
        raise solution
    return solution


def _solve(query: Node, frame: Frame) -> Solution:
    stream = stream_for([query], frame.engine.settings.seed)
    warned: dict[Hashable, Bools] = {}

    def collect(caveat: Caveat, rows: Ints) -> None:
        warned.setdefault(replace(caveat, node=caveat.node or query), np.zeros(frame.rows, dtype=bool))[rows] = True

    inputs = {number: frame.estimate(number) for number in _solved_inputs(query, frame)}
    uncertain = {number: found for number, found in inputs.items() if found.error.any()}
    if uncertain:
        answer, derivatives = _answer_with_derivatives(query, frame, uncertain, stream, collect)
    else:
        answer, derivatives = Task(frame, stream, collect).answer(query), {}
    flags = merge_flags([_flags(answer), warned, *(found.flags for found in inputs.values())])
    fields = {}
    for name, value in answer.values.items():
        noise = weighted_noise(derivatives.get(name, []))
        if name in answer.errors:
            own = np.nan_to_num(np.atleast_1d(answer.errors[name]), nan=0.0, posinf=np.inf)
            effect = Effect.of(np.where(np.isfinite(value), own, 0.0), answer.deviations.get(name))
            noise[Noise(stream, (query, name, frame.serial))] = effect
        fields[name] = Estimate(np.atleast_1d(np.asarray(value, dtype=np.float64)), noise, flags)
    if "best" in fields and answer.too_close.any():
        # Only the choice is in doubt. The costs stand, so a search for the break-even price draws no warning.
        message = f"the best options of `{query.args[0].data}` are too close to tell apart within their errors"
        tie = Caveat(message, "either will do as far as these numbers show; compare their costs under `options`", query)
        fields["best"] = fields["best"].flagged(dict.fromkeys((TOO_CLOSE, tie), answer.too_close))
    fields["method"] = Estimate(np.array([code_of(name) for name in answer.methods]))
    return Solution(answer, fields)


def _solved_inputs(query: Node, frame: Frame) -> list[Node]:
    """The results of other solvers that stand in a query as plain numbers."""
    if not any(arg.solved for arg in query.args):
        return []
    bound = frozenset(query.args[1:2] if query.op in BINDERS else ())
    return [number for number in fixed_inputs(query.args, bound) if number.solved and number.free <= frame.parameters]


_Derivatives = dict[str, list[tuple[Floats, Noises]]]


def _answer_with_derivatives(
    query: Node, frame: Frame, uncertain: dict[Node, Estimate], stream: int, collect: Callable[[Caveat, Ints], None]
) -> tuple[Answer, _Derivatives]:
    """Solve again on the same samples with each uncertain input moved by its error."""
    names = {number: parameter("input", (len(frame.parameters), place)) for place, number in enumerate(uncertain)}
    general = node(query.op, tuple(substitute(arg, names) for arg in query.args), query.data)
    plans = {} if frame.common_numbers is None else frame.common_numbers

    def answer_at(moved: Node | None, step: Floats | float) -> Answer:
        values = {
            names[number]: found.value + (step if number is moved else 0.0) for number, found in uncertain.items()
        }
        child = frame.child(np.arange(frame.rows), {name: Estimate(value) for name, value in values.items()})
        child.common_numbers = plans
        return Task(child, stream, collect if moved is None else lambda *_: None).answer(general)

    central = answer_at(None, 0.0)
    derivatives: _Derivatives = {}
    for number, found in uncertain.items():
        step = np.where(np.isfinite(found.error), found.error, 0.0)
        try:
            moved = answer_at(number, step)
        except RunError:  # The input may stand at the edge of what is valid.
            step = -step
            moved = answer_at(number, step)
        for name in central.values.keys() & moved.values.keys() - {"best"}:
            derivative = (moved.values[name] - central.values[name]) / step
            derivatives.setdefault(name, []).append((np.where(np.isfinite(derivative), derivative, 0.0), found.noise))
    if "best" in central.values:
        central.too_close = _too_close(central, derivatives)
    return central, derivatives


def _too_close(decision: Answer, derivatives: _Derivatives) -> Bools:
    """Whether the errors of a decision's inputs could make another option the best."""
    close = np.broadcast_to(decision.too_close, len(decision.methods))
    options = [name for name in decision.values if name.startswith("cost/")]
    costs = np.array([np.broadcast_to(decision.values[name], close.shape) for name in options])
    for best, best_name in enumerate(options):
        for other, name in enumerate(options):
            terms = [*derivatives[name], *((-derivative, noise) for derivative, noise in derivatives[best_name])]
            gap = Estimate(costs[other] - costs[best], weighted_noise(terms))
            close = close | ((costs.argmin(axis=0) == best) & (gap.value < 2 * gap.error) & (other != best))
    return close


def _flags(answer: Answer) -> Flags:
    methods = np.array(answer.methods)
    everywhere = np.ones(1, dtype=bool)
    flags: dict[Hashable, Bools] = {Method(name): methods == name for name in dict.fromkeys(answer.methods)}
    flags.update({Note(text): everywhere for text in answer.notes})
    flags.update(dict.fromkeys(answer.shifts, everywhere))
    if answer.bound.any():
        flags[BOUND] = answer.bound
    return flags
