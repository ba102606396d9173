"""Conditions that input must meet, such as `sd >= 0`.

One on constants is settled at once. One that holds a parameter waits until the loop or range that binds it is
closed, and one that holds a query waits for the driver. Random input is judged at its central value: how much of a
tail may lie outside a formula's domain is for the solver to say.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..diagnostics import CaseError, Diagnostic
from ..graph.blockwise import evaluate_rows
from ..graph.build import apply, constant, sweep
from ..graph.evaluate import evaluate
from ..graph.kinds import Drawn
from ..graph.node import Node
from ..graph.operations import OPERATIONS
from ..graph.variables import parameters_of
from ..graph.walk import postorder, rebuild, substitute

_UNKNOWN = constant(np.nan)


class Requirement(NamedTuple):
    holds: Node
    problem: Diagnostic
    at_ends: bool  # It must hold at the ends of a range too. A divisor need not be other than 0 there.


class Requirements:
    def __init__(self, note: Callable[[Diagnostic], None]) -> None:
        self.pending: list[Requirement] = []
        self._note = note
        self._central: dict[Node, Node] = {}

    def add(self, holds: Node, problem: Diagnostic, at_ends: bool = True) -> None:
        holds = self._at_centre(holds)
        if not holds.free and not holds.solved and holds.op != "constant":
            holds = constant(float(evaluate(holds, {}, settled=True)))
        if holds.op != "constant":
            self.pending.append(Requirement(holds, problem, at_ends))
        elif holds.data == 0 and problem.severity == "error":
            raise CaseError(problem.message, problem.span, problem.help)
        elif holds.data == 0:
            self._note(problem)

    def mark(self) -> int:
        return len(self.pending)

    def forget(self, mark: int, parameter: Node) -> list[Requirement]:
        """Take out those made since `mark` that hold the parameter."""
        recent = self.pending[mark:]
        self.pending[mark:] = [requirement for requirement in recent if parameter not in requirement.holds.free]
        return list(dict.fromkeys(requirement for requirement in recent if parameter in requirement.holds.free))

    def settle(self, waiting: list[Requirement], parameter: Node, values: Sequence[Node], *, are_ends: bool) -> None:
        for requirement in waiting:
            if requirement.at_ends or not are_ends:
                for value in values:
                    self.add(
                        substitute(requirement.holds, {parameter: value}), requirement.problem, requirement.at_ends
                    )

    def close_rows(self, mark: int, index: Node, count: int) -> int | None:
        """The first row that is refused, if any."""
        for requirement in self.forget(mark, index):
            if requirement.holds.solved or requirement.holds.free != {index}:
                self.pending.append(requirement._replace(holds=sweep(requirement.holds, index, count)[0].args[0]))
                continue
            broken = evaluate_rows(requirement.holds, index, count) == 0
            if broken.any() and requirement.problem.severity == "error":
                return int(broken.argmax())
            if broken.any():
                self._note(requirement.problem)
        return None

    def reopen_rows(self, mark: int, index: Node) -> None:
        """The rows will be checked one by one after all, and so state their requirements again."""
        recent = self.pending[mark:]
        self.pending[mark:] = [
            requirement
            for requirement in recent
            if requirement.holds.op != "sweep" or requirement.holds.args[1] is not index
        ]

    def _at_centre(self, root: Node) -> Node:
        central = self._central
        if root.random:
            for current in postorder([root], lambda part: part.random and part not in central):
                if current.random and current not in central:
                    central[current] = _centre_of(current, tuple([central.get(arg, arg) for arg in current.args]))
        return central.get(root, root)


def _centre_of(current: Node, args: tuple[Node, ...]) -> Node:
    if isinstance(current, Drawn):
        return typical_value(args[0])
    if current.op in OPERATIONS or current.op in ("distribution", "list"):
        return rebuild(current, args)
    return _UNKNOWN


def typical_value(distribution: Node) -> Node:
    if distribution.op != "distribution":
        return _UNKNOWN
    given = parameters_of(distribution)
    for name in ("mean", "median", "mode", "location", "value"):
        if name in given:
            return given[name]
    if "mu_log" in given:
        return apply("exp", given["mu_log"])
    if distribution.data.family == "truncated":
        return apply("min", apply("max", typical_value(given["of"]), given["lower"]), given["upper"])
    if distribution.data.family == "uniform":
        return apply("div", apply("add", given["lower"], given["upper"]), 2)
    return _UNKNOWN
