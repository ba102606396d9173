"""Checks that need the runtime, though no solver: distributions, correlations, choices and requirements."""

from collections.abc import Iterable, Iterator

import numpy as np

from ...lang.activity import announce
from ...lang.arrays import Bools
from ...lang.check.program import Program
from ...lang.check.requirements import Requirement
from ...lang.diagnostics import Diagnostic
from ...lang.graph.kinds import DecisionQuery
from ...lang.graph.node import QUERIES, Node
from ...lang.graph.queries import LEARNT
from ...lang.graph.walk import postorder
from ...runtime.core.errors import RunError
from ...runtime.core.frame import Frame
from ...runtime.core.task import Settings
from ...runtime.engine import Engine
from .wording import CaseWording

_SOLVED = QUERIES | {"solve", "minimize", "integral"}


def _is_plain(node: Node) -> bool:
    return not node.solved and not node.free


def faults_in_variables(program: Program) -> Iterator[Diagnostic]:
    checker = program.checker
    for distribution in checker.distributions:
        # The checker has seen to the ranges of single parameters.
        if "fractile" in distribution.data.names or (
            "of" in distribution.data.names and distribution.args[0].op != "copy"
        ):
            yield from _fault_in_distribution(distribution, program)
    if checker.correlated:
        yield from _fault_in_correlations(program)


def faults_in_decisions(program: Program) -> Iterator[Diagnostic]:
    origins = program.checker.origins
    if not any(each.op == "branch" for each in origins):
        return
    from ...runtime.solvers.decisions.paths import refuse_foresight

    for query in [part for part in origins if isinstance(part, DecisionQuery) and LEARNT not in part.free]:
        try:
            refuse_foresight(query)
        except RunError as error:
            yield CaseWording(program.checker).diagnostic(error, origins[query].place)


def _fault_in_distribution(distribution: Node, program: Program) -> Iterator[Diagnostic]:
    from ...runtime.distributions import nodes
    from ...runtime.distributions.remarks import why_invalid

    inputs = nodes.distribution_inputs(distribution)
    is_fixed = all(each.op == "constant" for each in inputs)
    if is_fixed and (reason := why_invalid(distribution, [each.data for each in inputs])):
        yield Diagnostic(reason, program.checker.origins[distribution].place, "check its parameters and their units")


def _fault_in_correlations(program: Program) -> Iterator[Diagnostic]:
    from ...runtime.model.correlation import check_correlations

    wording = CaseWording(program.checker)
    variables = [each for each in program.checker.correlated.values() if _is_plain(each)]
    if any(each.op == "copy" for each in postorder(variables)):
        return  # Working out `distribution(...)` is solving.
    announce("checking the correlations")
    try:
        check_correlations(variables, Engine(Settings(), wording).task())
    except RunError as error:
        yield wording.diagnostic(error, None)


def relevant(requirements: Iterable[Requirement], roots: Iterable[Node], frame: Frame) -> list[Requirement]:
    """Those that can be judged from the frame's parameters and from what `roots` have solved anyway."""
    waiting = [each for each in dict.fromkeys(requirements) if each.holds.free <= frame.parameters]
    if not any(each.holds.solved for each in waiting):
        return waiting
    asked = {each for each in postorder(roots, lambda each: each.solved) if each.op in _SOLVED}

    def is_covered(holds: Node) -> bool:
        parts = postorder([holds], lambda each: each.solved and each.op not in _SOLVED)
        return all(each in asked for each in parts if each.op in _SOLVED)

    return [each for each in waiting if is_covered(each.holds)]


def broken_rows(holds: Node, frame: Frame) -> Bools:
    """May raise `RunError`. A requirement from inside a loop is a `sweep`, and must hold in all its rows."""
    if holds.op == "sweep":
        return np.asarray(broken_rows(holds.args[0], frame.swept(holds)).reshape(frame.rows, -1).any(axis=1))
    return np.broadcast_to(frame.estimate(holds).value == 0, frame.rows)
