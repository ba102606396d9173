"""What the checker gathers while it goes through a case."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple
from zlib import crc32

from ..diagnostics import Diagnostic, Source, Span
from ..graph.build import parameter
from ..graph.node import Node
from ..graph.validity import Validity
from ..graph.variables import Identity
from ..limits import MAX_STEPS, MAX_WORLDS
from ..syntax import nodes as n
from ..units.dimension import Unit
from .errors import TooLarge
from .files import Files
from .requirements import Requirements
from .values import Scalar, Value

if TYPE_CHECKING:
    from .arguments import Arguments
    from .scopes import Binding, Env, Scope
    from .worlds import World

Native = Callable[["Arguments"], Value]


@dataclass(frozen=True)
class Library:
    """What lies outside the language. A native whose name starts with `_` is for the modules alone."""

    module_names: Callable[[], list[str]]
    module: Callable[[str], Source]
    natives: Mapping[str, Native]


class Origin(NamedTuple):
    span: Span
    place: Span  # The same, or the user's call where `span` lies in a library.
    like: Scalar | None
    unit: Unit | None = None  # Of a variable: the one that its declaration writes.


class Link(NamedTuple):
    partner: Identity
    statement: n.Correlate
    env: "Env"


class Checker:
    def __init__(
        self,
        rules: Mapping[type, Callable[[Any, "Env"], Value]],
        library: Library,
        files: Files,
        solve: Callable[[Node, Span], float] | None,
    ) -> None:
        self.rules, self.library, self.files = rules, library, files
        self.solve, self.needs_solving = solve, False
        self.diagnostics: dict[Hashable, Diagnostic] = {}
        self.requirements = Requirements(self.note)
        self.validities: dict[Node, list[Validity]] = {}
        self.origins: dict[Node, Origin] = {}
        self.repeats: dict[Node, dict[Span, None]] = {}  # Each place of a node that is written more than once.
        self.variables: dict[Identity, Origin] = {}
        self.links: dict[Identity, dict[Identity, Link]] = {}
        self.distributions: dict[Node, None] = {}  # The distributions that are used whatever the conditions.
        self.correlated: dict[Identity, Node] = {}  # The base case's variables that have partners.
        self.units: dict[Hashable, Unit] = {}  # Those that the user wrote, in order.
        self.refused: set[n.Syntax] = set()  # Its error has been reported.
        self.modules: dict[str, Scope] = {}
        self.mentions: dict[n.Statement, set[n.Declaration]] = {}  # The names in each top-level statement.
        self.idle_names: list[tuple[n.Statement, n.Name]] = []  # Local, never read, and also a top-level name.
        self.user_files: list[n.File] = []
        self.builtins: dict[bool, Scope] = {}  # For users' files, and for the library's.
        self.library_members: dict[str, None] = {}  # Those that the case uses: `chloride.fick`.
        self.library_evidence: set[str] = set()  # Labels of a `given` inside a module, which is a step and no finding.
        self.working_on: list[tuple[Binding, World]] = []
        self.entered: Counter[Hashable] = Counter()
        self.called: set[n.Declaration] = set()
        self.replaced: dict[n.With, set[n.Declaration]] = {}  # The replacements of each `with` that were read.
        self.chain_uses: Counter[n.ModifierChain] = Counter()  # How often each chain was checked.
        self.taken: set[n.With] = set()  # Those outside a branch that is never taken.
        self.faults: dict[n.With, list[Diagnostic]] = {}  # The errors that came up under it.
        self.computed: dict[Node, tuple[str, Callable[[], Value]] | None] = {}  # See `guards.note_computed`.
        self.deferred: dict[Hashable, Callable[[], None]] = {}  # Checks that must not run in the middle of others.
        self.holds_a_sum: dict[Node, bool] = {}
        self.compared_texts: set[tuple[Node, Node]] = set()
        self.row_counts: dict[Node, int] = {}  # By the index of each loop whose rows are being checked at once.
        self.has_copies = False
        self.steps = self._worlds = 0
        self._makers: dict[Identity, dict[Hashable, int]] = {}

    def note(self, diagnostic: Diagnostic) -> None:
        if diagnostic.message:
            key = (diagnostic.span, diagnostic.message)
            # One that also arises without the `with` that a label points to is not that one's doing.
            if len(diagnostic.labels) < len(self.diagnostics.setdefault(key, diagnostic).labels):
                self.diagnostics[key] = diagnostic

    def read_file(self, name: str, span: Span, limit: int) -> tuple[Path, bytes]:
        """`name` is relative to the file in which `span` lies."""
        path, data = self.files.read(name, span, limit)
        if real := self.files.elsewhere(path):
            message = f"`{name}` was read from outside the folder of the case: {real}"
            self.note(Diagnostic(message, span, "`--confine DIR` refuses files outside DIR", severity="warning"))
        return path, data

    def record(self, node: Node, span: Span, env: "Env", like: Scalar | None = None) -> None:
        if node.op != "constant":
            place = env.place(span)
            if (first := self.origins.get(node)) is None:
                self.origins[node] = Origin(span, place, like)
            elif first.place != place:
                self.repeats.setdefault(node, {first.place: None})[place] = None

    def tag(self, owner: Identity, maker: Hashable) -> int:
        """Tells apart what several makers make under one name. An edit elsewhere in the case leaves it as it is."""
        makers = self._makers.setdefault(owner, {})
        return crc32(repr((owner, makers.setdefault(maker, len(makers)))).encode())

    @contextmanager
    def bound(self, name: str, binder: str) -> Iterator[Node]:
        """A parameter that is the same wherever this text binds it, unless it stands inside itself."""
        self.entered[name, binder] += 1
        try:
            yield parameter(name, (binder, self.entered[name, binder]))
        finally:
            self.entered[name, binder] -= 1

    def spend(self, steps: int, span: Span) -> None:
        if self.steps + steps > MAX_STEPS:
            raise too_much(span)
        self.steps += steps

    def count_world(self, span: Span) -> None:
        self._worlds += 1
        if self._worlds > MAX_WORLDS:
            message = f"the case unfolds into more than {MAX_WORLDS:,} variants through `with` and `given`"
            raise TooLarge(message, span, "use fewer levels of `with`, or a smaller decision tree")


def too_much(span: Span) -> TooLarge:
    message = f"the case is too large: written out in full, it has more than {MAX_STEPS:,} operations"
    return TooLarge(message, span, "shorten the lists, or name what is used twice in place of calling it twice")
