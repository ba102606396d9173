"""The state of a REPL, and what each input does to it. An input that fails, or is interrupted, changes nothing."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

from ...lang.diagnostics import CaseError, Diagnostic, Source
from ...lang.syntax import nodes as n
from ...lang.syntax.parser import parse
from ...lang.syntax.text import from_string
from ...lang.syntax.tokens import STATEMENT_WORDS
from ...runtime.core.task import DEFAULT_SEED, Settings
from ...runtime.engine import Engine
from ..driver.case import Case
from ..driver.outcome import Outcome
from ..driver.wording import CaseWording
from ..files import refuse_unwritable, write_whole
from ..terminal.console import printable
from ..terminal.results import render_outcome, render_results
from .changes import render_changes
from .editing import edited, moved
from .histogram import histogram

_INPUT = "input"
_LOOKS_LIKE_A_STATEMENT = re.compile(
    rf"\s*(?:(?:{'|'.join(STATEMENT_WORDS)})\b|[\w.]+\s*(?:\([^()]*\))?\s*(?:~|=(?!=)))"
)


@dataclass(frozen=True)
class Reply:
    text: str = ""
    diagnostics: tuple[Diagnostic, ...] = ()

    @property
    def failed(self) -> bool:
        return any(each.severity == "error" for each in self.diagnostics)


@dataclass(frozen=True)
class State:
    case: Case
    outcome: Outcome

    @property
    def text(self) -> str:
        return self.case.request.file.source.text


class Workbench:
    def __init__(self, path: Path | None, settings: Settings, confine: Path | None = None) -> None:
        self.path, self._engine, self._confine = path, Engine(settings), confine
        empty = _draft(Case.from_text("", "case", Path(), confine=confine))
        self.state, self._earlier = State(empty, Outcome()), list[State]()
        self._loading: Case | None = None

    def _solved(self, case: Case) -> State:
        return State(case, case.run(self._engine.settings, self._engine))

    def _accept(self, state: State) -> None:
        self._earlier, self.state = [*self._earlier, self.state], state

    def _news(self, outcome: Outcome) -> tuple[Diagnostic, ...]:
        def gist(each: Diagnostic) -> object:
            return each.message, each.span and each.span.text

        known = {gist(each) for each in self.state.outcome.diagnostics}
        return tuple(each for each in outcome.diagnostics if gist(each) not in known)

    def load(self) -> Reply:
        """A case whose solver fails is loaded all the same, so that it can be mended here."""
        if self.path is None:
            raise CaseError("there is no file to load", help="start with `bra repl case.bra`")
        self._loading = _draft(Case.from_path(self.path, confine=self._confine))
        state, self._loading = self._solved(self._loading), None
        if state.case.program.has_errors:
            return Reply("", tuple(state.outcome.diagnostics))
        is_first, old = not self._earlier and not self.state.text, self.state.outcome
        if is_first:
            self.state = state
        else:
            self._accept(state)
        text = self.results().text if is_first else render_changes(old, state.outcome) or "No result changed."
        return Reply(text, tuple(state.outcome.diagnostics))

    def unfinished_load(self) -> str:
        """The results that `load` had found, if it was just broken off."""
        case, self._loading = self._loading, None
        return render_outcome(case.last_run.so_far()) if case and case.last_run else ""

    def results(self) -> Reply:
        return Reply(render_outcome(self.state.outcome))

    def undo(self) -> Reply:
        if not self._earlier:
            raise CaseError("there is nothing to undo", help="`:undo` takes back a statement or a `:reload`")
        old = self.state.outcome
        *self._earlier, self.state = self._earlier
        return Reply(render_changes(old, self.state.outcome) or "Undone. No result changed.")

    def enter(self, text: str) -> Reply:
        file, problems = parse(from_string(text, _INPUT))
        if problems and not _LOOKS_LIKE_A_STATEMENT.match(text):
            return self._evaluate(text)
        if problems or not file.statements:
            return Reply("", tuple(problems))
        return self._declare(file.statements)

    def _declare(self, statements: tuple[n.Statement, ...]) -> Reply:
        text, remarks, request = self.state.text, list[str](), self.state.case.request
        for statement in statements:
            text, said = edited(text, statement)
            remarks += said
        file, problems = parse(from_string(text, request.file.source.name, request.file.source.folder))
        state = self._solved(Case(replace(request, file=file, problems=problems)))
        reply = Reply("", self._news(state.outcome))
        if reply.failed or state.case.program.has_errors:
            return reply
        changes = render_changes(self.state.outcome, state.outcome)
        if not changes and len(file.statements) <= len(request.file.statements) and state.outcome.results:
            changes = "No result changed."
        self._accept(state)
        return Reply("\n".join(filter(None, [*map(printable, remarks), changes])), reply.diagnostics)

    def _evaluate(self, expression: str) -> Reply:
        asking = self.state.case.asking(f"report {expression.strip()}", _INPUT)
        if asking.program.has_errors:  # A random condition has no value, but it has a probability.
            chance = self.state.case.asking(f"report probability({expression.strip()})", _INPUT)
            asking = asking if chance.program.has_errors else chance
        outcome = asking.run(self._engine.settings, self._engine)
        own = [each for each in outcome.diagnostics if each.severity == "error" or each in self._news(outcome)]
        blocks = [render_results(outcome.results)]
        for report in asking.program.reports if outcome.results else ():
            blocks.append(histogram(report.value, report.unit, self._engine, CaseWording(asking.program.checker)))
        return Reply("\n".join(filter(None, blocks)), tuple(own))

    def save(self, path: Path, *, overwrite: bool) -> Reply:
        request = self.state.case.request
        if path.exists() and not overwrite:
            raise CaseError(f"{path} exists already", help=f"choose another name, or overwrite it with `:save! {path}`")
        own = self.path.resolve() if self.path else None
        refuse_unwritable(path, [Path(name) for name in request.files.contents if Path(name).resolve() != own])
        text = moved(self.state.text, request.file.source.folder or Path(), path.parent)
        saved = Source(path.name, text, path.parent)
        if _contents(saved, self._confine) != _contents(request.file.source, self._confine):
            help = "save it in the folder of the case, or name each file in quotes where it is read"
            raise CaseError(f"from {path.parent}, the case would not find the same files", help=help)
        write_whole({path: text.encode()})
        seed = self._engine.settings.seed
        return Reply(printable(f"Saved {path}." + ("" if seed == DEFAULT_SEED else f" Run it with --seed {seed}.")))


def _draft(case: Case) -> Case:
    return Case(replace(case.request, is_draft=True))


def _contents(source: Source, confine: Path | None) -> list[bytes]:
    case = Case.from_text(source.text, source.name, source.folder, confine=confine)
    return sorted(case.program.checker.files.contents.values())
