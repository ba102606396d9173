"""What a solver says when it has no number, or has doubts about one."""

from dataclasses import dataclass

from ...lang.graph.node import Node


class RunError(Exception):
    """`node` is where the fault lies; without one, it is the query being answered."""

    def __init__(self, message: str, help: str = "", node: Node | None = None) -> None:
        super().__init__(message)
        self.message, self.help, self.node = message, help, node


class ModelError(RunError):
    """The case asks for something that has no answer."""


class SolverError(RunError):
    """There may be an answer, but the solver could not deliver it."""


@dataclass(frozen=True)
class Caveat:
    """A warning. It travels with the numbers that it concerns: see `Estimate.flags`."""

    message: str
    help: str
    node: Node | None
