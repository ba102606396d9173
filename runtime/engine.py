"""The runtime's entry point. An engine remembers what it has solved, so asking again costs nothing."""

from collections.abc import Hashable, Sequence
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

from ..lang.graph.build import listed
from ..lang.graph.kinds import Drawn, Ever, Query, Range, Renewed
from ..lang.graph.node import Node
from ..lang.graph.validity import Validities
from ..lang.graph.walk import random_nodes
from .core.answer import Answer
from .core.blocks import keep_freed_memory
from .core.errors import Caveat
from .core.estimate import Estimate
from .core.frame import Frame
from .core.query import read_field, stream_for
from .core.task import Settings, Task, Wording
from .distributions import expression
from .solvers.calculus.per_sample import with_ranges_as_natives
from .solvers.calculus.solve import solve_range
from .solvers.registry import dispatch

if TYPE_CHECKING:
    from .distributions.derived import Derived


class _Unworded:
    """For graphs that have no source text."""

    validities: Validities = MappingProxyType({})

    def text(self, node: Node) -> str:
        return str(node.data.label) if isinstance(node, Drawn) else node.op

    def quantity(self, node: Node, value: float) -> str:
        return f"{value:.4g}"


class Engine:
    def __init__(self, settings: Settings, wording: Wording | None = None) -> None:
        keep_freed_memory()
        self.settings = settings
        self.wording: Wording = wording or _Unworded()
        self.cache: dict[Hashable, Any] = {}
        self.root = Frame(self)
        self.caveats: list[Caveat] = []  # Of the tasks made by `task`.

    def estimate(self, node: Node) -> Estimate:
        return self.root.estimate(node)

    def solve(self, node: Node, frame: Frame) -> Estimate:
        return solve_range(node, frame) if isinstance(node, Range) else read_field(node, frame)

    def answer(self, query: Node, task: Task, parameters: frozenset[Node]) -> Answer:
        query = with_ranges_as_natives(query, parameters)
        assert isinstance(query, Query)
        return dispatch(query, task)

    def in_plain_variables(self, roots: Sequence[Node], task: Task) -> Sequence[Node]:
        whole = listed([listed(roots)])
        roots = with_ranges_as_natives(whole, whole.free).args[0].args
        if not any(isinstance(part, Ever | Renewed) for part in random_nodes(roots)):
            return roots
        from .solvers.time.period import Detail
        from .solvers.time.rewrite import TimeInvariant

        timeless = TimeInvariant(roots, task, Detail())
        if timeless.needs_grid:
            task.warn("a limit state in this result was searched on a grid of times: that error is not stated")
        return timeless.roots

    def notes_on_time(self, roots: Sequence[Node]) -> list[str]:
        from .solvers.time.rewrite import notes_on

        return notes_on(roots)

    def task(self) -> Task:
        """A task of one row, for asking a solver directly."""
        return Task(self.root, stream_for([], self.settings.seed), lambda caveat, _: self.caveats.append(caveat))


def _derive(template: Node, numbers: tuple[float, ...]) -> "Derived":
    from .solvers.derived.solve import solve_expression  # Few cases need it.

    return solve_expression(template, numbers, Engine(Settings()).task())


expression.register(_derive)
