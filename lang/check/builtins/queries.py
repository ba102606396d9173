"""What all queries share: their options, and the evidence that they are conditional on."""

from collections.abc import Sequence

from ...graph.node import Node
from ...graph.queries import Options
from ...limits import MAX_SAMPLES
from ..arguments import Arguments
from ..guards import refuse_shared_copies
from ..values import Conditioned, Function, Scalar, Value
from ..worlds import joined

OPTIONS = ("method", "samples", "precision")
METHODS = ("auto", "form", "sorm", "monte_carlo", "importance", "subset", "outcrossing")
_FINEST_PRECISION = 1e-5


def options_of(call: Arguments, methods: Sequence[str] = METHODS, *, explain: bool = False) -> Options:
    method = call.text("method", "auto", choices=methods)
    for name in ("samples", "precision"):
        if name in call and method in ("form", "sorm"):
            help = f'remove `{name}`, or use a sampling method such as "importance"'
            raise call.error(f'`{name}` is not used by the method "{method}"', help, at=name)
    if "samples" in call and "precision" in call:
        raise call.error("`samples` fixes the number of samples, so `precision` is not used", "give one of them")
    samples = call.constant("samples") if "samples" in call else None
    if samples is not None and not (2 <= samples <= MAX_SAMPLES and abs(samples - round(samples)) < 1e-6):
        help = "write for example `samples = 1e6`, or leave it out"
        raise call.error(f"`samples` must be a whole number from 2 to {MAX_SAMPLES:.0e}", help, at="samples")
    precision = call.constant("precision") if "precision" in call else None
    if precision is not None and not _FINEST_PRECISION <= precision < 1:
        help = "it is the relative standard error to reach: write `precision = 1 %`"
        raise call.error("`precision` must be at least 0.001 % and below 100 %", help, at="precision")
    return Options(method, None if samples is None else round(samples), precision, explain)


def uncovered(value: Value, call: Arguments) -> tuple[Value, tuple[Node, ...]]:
    """A query's argument without its `given`, and all that the query is conditional on."""
    evidence = call.env.world.evidence
    if isinstance(value, Conditioned):
        evidence = joined(evidence, value.evidence)
        value = value.value
    elif isinstance(value, Function):
        evidence = joined(evidence, value.world.evidence)
    return value, tuple(piece.node for piece in evidence)


def asked(query: Node, call: Arguments, like: Scalar | None = None) -> Node:
    if call.env.checker.has_copies:
        refuse_shared_copies(query, call.span)
    call.env.checker.record(query, call.span, call.env, like)
    return query
