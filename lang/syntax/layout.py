"""Decides where statements end, and where a word that is special only in its place is a keyword.

Whatever the text, the braces in the result are balanced and every statement has an END or a `}` after it.
A bracket that is left open is cut off where the next statement evidently starts, and the END there carries
the problem. So the parser can always skip a bad statement without losing the next.
"""

from dataclasses import dataclass

from ..diagnostics import CaseError, Diagnostic, Source, Span
from ..limits import MAX_NESTING
from .tokens import ACTION_WORDS, CLOSERS, OPERAND_ENDS, OPERATORS, STATEMENT_WORDS, Token

CONTINUE_AFTER = OPERATORS | {"=", "~", "if", "then", "else", "not", "step", "every"}
_CONTINUE_BEFORE = frozenset(("else", "then", "{"))


@dataclass(slots=True)
class _Open:
    """An open bracket, and the statement that it belongs to."""

    token: Token
    statement: Token
    indent: int


def lay_out(source: Source, tokens: list[Token]) -> list[Token]:
    return _Layout(source, tokens).run()


def partners(tokens: list[Token]) -> dict[Token, int]:
    """For each opening bracket that has a closing one of its kind, the index of that."""
    found = {}
    waiting: dict[str, list[Token]] = {closer: [] for closer in CLOSERS.values()}
    for index, token in enumerate(tokens):
        if token.kind in CLOSERS:
            waiting[CLOSERS[token.kind]].append(token)
        elif waiting.get(token.kind):
            found[waiting[token.kind].pop()] = index
    return found


class _Layout:
    def __init__(self, source: Source, tokens: list[Token]) -> None:
        self.source = source
        self.tokens = tokens
        self.partners = partners(tokens)
        self.missing_braces = sum(token.kind == "{" and token not in self.partners for token in tokens)
        self.result: list[Token] = []
        self.open: list[_Open] = []
        self.previous = "END"
        self.statement = Token("END", "", 0, 0)
        self.line_indent = tokens[0].start if tokens else 0
        self.indent = 0

    def run(self) -> list[Token]:
        for index, token in enumerate(self.tokens):
            if token.kind != "LINE":
                self._take(index, token)
            elif self._kind(index + 1) not in ("LINE", ""):
                self.line_indent = self.tokens[index + 1].start - token.end
                self._line_end(index + 1)
        self._end_statement()
        while self.open:
            self._cut_off_block()
        return self.result

    def _kind(self, index: int) -> str:
        return self.tokens[index].kind if index < len(self.tokens) else ""

    def _emit(self, token: Token) -> None:
        self.result.append(token)
        self.previous = token.kind

    def _here(self, kind: str, problem: Diagnostic | None = None) -> Token:
        end = self.result[-1].end if self.result else 0
        return Token(kind, "", end, end, problem)

    def _in_brackets(self) -> bool:
        return bool(self.open) and self.open[-1].token.kind != "{"

    def _block_word(self) -> str:
        return self.open[-1].statement.kind if self.open else ""

    def _take(self, index: int, token: Token) -> None:
        if self.previous in ("END", "{"):
            self.statement, self.indent = token, self.line_indent
            if token.kind == "NAME" and self._opens_statement(index):
                token.kind = token.text
        elif token.kind == "NAME" and token.text in ("step", "as") and self.previous in OPERAND_ENDS:
            token.kind = token.text
        if token.kind in CLOSERS:
            self._open(token)
        elif token.kind == "}":
            self._close_block(token)
        elif token.kind in (")", "]") and self._in_brackets():
            self.open.pop()
        elif token.kind == "END" and self._in_brackets():
            if self.open[-1].token in self.partners:
                token.kind = ";"
            else:
                self._end_statement()
        self._emit(token)

    def _opens_statement(self, index: int) -> bool:
        word, block = self.tokens[index].text, self._block_word()
        if word in ACTION_WORDS:
            return block == "option"
        if word == "option":
            return block == "decision" or self._kind(index + 1) == "NAME"
        return word == "observe" and not self._defines(index)

    def _defines(self, index: int) -> bool:
        """Whether `name =`, `name ~` or `name(...) =` stands here."""
        after = index + 1
        if self._kind(after) == "(":
            after = self.partners.get(self.tokens[after], index) + 1
            return self._kind(after) == "=" or (self._kind(after) == "~" and self.tokens[index].text != "observe")
        return self._kind(after) in ("=", "~")

    def _open(self, token: Token) -> None:
        if len(self.open) >= MAX_NESTING:
            raise too_deep(Span(self.source, token.start, token.end))
        self.open.append(_Open(token, self.statement, self.indent))

    def _close_block(self, token: Token) -> None:
        if not any(bracket.token.kind == "{" for bracket in self.open):
            token.kind = "BAD"
            span = Span(self.source, token.start, token.end)
            token.problem = Diagnostic("this `}` closes nothing", span, "delete it, or add the `{` that is missing")
            return
        if self._in_brackets():
            self._end_statement()
        block = self.open.pop()
        self.statement, self.indent = block.statement, block.indent

    def _line_end(self, following: int) -> None:
        if self._continues(following):
            return
        self._end_statement()
        # Where a `}` is missing, the indentation tells which.
        closes = self._kind(following) == "}"
        while self.missing_braces and self.open and self.line_indent + closes <= self.open[-1].indent:
            self.missing_braces -= 1
            self._cut_off_block()

    def _continues(self, following: int) -> bool:
        if self._in_brackets():
            innermost = self.open[-1]
            if innermost.token not in self.partners and self.line_indent <= innermost.indent:
                return False
            return not self._starts_statement(following)
        if self.previous in CONTINUE_AFTER:
            return not self._starts_statement(following)
        return self._kind(following) in _CONTINUE_BEFORE and self.previous != "END"

    def _starts_statement(self, index: int) -> bool:
        """Whether the line that starts here cannot be the rest of an expression."""
        token = self.tokens[index]
        if self.previous in (",", "(") and self._kind(index + 1) in ("=", ":", "in", ",", ")"):
            return False
        if token.kind != "NAME":
            return token.kind in STATEMENT_WORDS
        if token.text in ACTION_WORDS | {"observe", "option"} and self._kind(index + 1) in ("NAME", "NUMBER"):
            return True
        return self._defines(index) and self.statement.kind != "observe"

    def _end_statement(self) -> None:
        problem = None
        while self._in_brackets():
            bracket = self.open.pop()
            problem = problem or self._never_closed(bracket.token)
        if problem or self.previous != "END":
            self._emit(self._here("END", problem))

    def _cut_off_block(self) -> None:
        block = self.open.pop()
        self._emit(self._here("}", self._never_closed(block.token)))
        self._end_statement()

    def _never_closed(self, bracket: Token) -> Diagnostic:
        span = Span(self.source, bracket.start, bracket.end)
        return Diagnostic(f"this `{bracket.kind}` is never closed", span, f"add the missing `{CLOSERS[bracket.kind]}`")


def too_deep(span: Span) -> CaseError:
    message = f"this is nested too deeply: the limit is {MAX_NESTING} levels"
    return CaseError(message, span, "give the inner parts names of their own")
