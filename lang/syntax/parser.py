"""From a `Source` to its syntax tree, with every syntax error in it.

A statement that fails is taken off the parser's stack and skipped to its end, and a BROKEN token is fed in
its place. Only the innermost statement is lost, so the rest of a block is still read.
"""

from dataclasses import dataclass

from ..activity import announce
from ..collector import collector_paused
from ..diagnostics import CaseError, Diagnostic, Source, Span
from ..limits import MAX_ELSE_IF, MAX_NESTING, MAX_SYNTAX_ERRORS
from . import nodes as n
from .builder import Builder
from .engine import Engine
from .layout import CONTINUE_AFTER, lay_out, partners, too_deep
from .lints import mark_lints
from .mistakes import explain
from .nesting import refuse_deep
from .scanner import scan
from .tokens import CLOSERS, STATEMENT_WORDS, Token

# No text within the limits on nesting fills the parser's stack this far.
_MAX_STACK = 10 * (MAX_ELSE_IF + 5 * MAX_NESTING)


@collector_paused()
def parse(source: Source) -> tuple[n.File, list[Diagnostic]]:
    """Never raises. A file that is past a limit gives no statements."""
    problems: list[Diagnostic] = []
    try:
        tokens = lay_out(source, scan(source))
        mark_lints(source, tokens)
        file = _Parser(source, tokens, problems).run()
        refuse_deep(file)
    except CaseError as refusal:
        return n.File(source, ()), [*problems, refusal.diagnostic]
    return file, problems


def is_incomplete(text: str) -> bool:
    """Whether the text ends inside a bracket or after an operator, so that a prompt should ask for more."""
    try:
        tokens = [token for token in scan(Source("", text)) if token.kind != "LINE"]
    except CaseError:
        return False
    if not tokens or any(token.kind == "BAD" for token in tokens):
        return False
    closed = partners(tokens)
    if any(token.kind in CLOSERS and token not in closed for token in tokens):
        return True
    kinds = [token.kind for token in tokens]
    return kinds[-1] in CONTINUE_AFTER or kinds.count("then") > kinds.count("else")


@dataclass(slots=True)
class _Statement:
    """The index of its first token, and the depth of the parser's stack below it."""

    first: int
    depth: int


class _Parser:
    def __init__(self, source: Source, tokens: list[Token], problems: list[Diagnostic]) -> None:
        self.source = source
        self.tokens = tokens
        self.problems = problems
        self.builder = Builder(source)
        self.engine = Engine(self.builder)

    def run(self) -> n.File:
        # The statement being read in each open block; None between statements.
        statements: list[_Statement | None] = [None]
        index = 0
        while index < len(self.tokens):
            token = self.tokens[index]
            if not self.engine.feed(token):
                outer = statements[-2] if len(statements) > 1 else None
                block = self.tokens[outer.first].kind if outer else ""
                index = self._recover(statements[-1] or _Statement(index, self.engine.depth), index, block)
                continue
            if token.kind == "END":
                statements[-1] = None
            elif token.kind == "}":
                statements.pop()
                if token.problem:
                    self._note(token.problem)
            elif token.kind == "{":
                statements.append(None)
            elif statements[-1] is None:
                statements[-1] = _Statement(index, self.engine.depth - 1)
                if not self.source.is_library:
                    announce("reading", self._span(token, token))
            elif index % 256 == 0 and self.engine.depth > _MAX_STACK:
                raise too_deep(self._span(token, token))
            index += 1
        return self.engine.finish()

    def _span(self, first: Token, last: Token) -> Span:
        return Span(self.source, first.start, last.end)

    def _note(self, problem: Diagnostic) -> None:
        if len(self.problems) == MAX_SYNTAX_ERRORS:
            message = f"stopped after {MAX_SYNTAX_ERRORS} syntax errors"
            raise CaseError(message, problem.span, "correct those above, or check that this is a case file")
        self.problems.append(problem)

    def _recover(self, statement: _Statement, failed: int, block: str) -> int:
        """Puts BROKEN in the place of the statement, and returns the index of the END or `}` after it."""
        end = self._end_of_statement(failed)
        tokens = self.tokens[statement.first : end + 1]
        self._note(explain(self.source, tokens, failed - statement.first, block))
        broken = Token("BROKEN", "", tokens[0].start, tokens[-1].start)
        if stand_in := self._stand_in(tokens):
            self.builder.stand_ins[broken] = stand_in
        self.engine.unwind(statement.depth)
        self.engine.feed(broken)
        return end

    def _end_of_statement(self, index: int) -> int:
        blocks = 0
        while blocks or self.tokens[index].kind not in ("END", "}"):
            blocks += {"{": 1, "}": -1}.get(self.tokens[index].kind, 0)
            index += 1
        return index

    def _stand_in(self, tokens: list[Token]) -> n.Broken | None:
        """The name that the statement was evidently meant to declare."""
        word, kinds = tokens[0].kind, [token.kind for token in tokens]
        if word in ("check", "correlate", "title") or (word == "report" and kinds[2:3] not in (["="], ["("], ["~"])):
            return None
        at = int(word in STATEMENT_WORDS)
        if word == "use" and "as" in kinds:
            at = kinds.index("as") + 1
        if kinds[at] != "NAME":
            return None
        target: n.Name | n.Member = self.builder.name(tokens[at])
        while kinds[at + 1 : at + 3] == [".", "NAME"] and at < 2 * MAX_NESTING:
            at += 2
            target = self.builder.member(target, tokens[at - 1], self.builder.name(tokens[at]))
        span = self._span(tokens[0], tokens[-2])
        if isinstance(target, n.Member):
            return n.Broken(span, target.name, target.owner)
        return n.Broken(span, target, None)
