"""Explains a token that the grammar does not allow, by the mistakes that people make.

Each rule looks at the statement around the token; the first that recognises the mistake speaks.
"""

from collections.abc import Callable
from dataclasses import dataclass
from difflib import get_close_matches

from ..diagnostics import Diagnostic, Label, Source, Span
from ..units.catalogue import is_unit
from .corrections import corrected
from .tokens import ACTION_WORDS, CLOSERS, OPERAND_ENDS, OPERAND_STARTS, OPERATORS, RESERVED, STATEMENT_WORDS, Token

_FORMS = {
    "title": 'title "Slab bridge"',
    "use": 'use chloride` or `use "site.bra" as site',
    "limit": "limit g = R - S",
    "empirical": "empirical f_ctm(f_ck in MPa) in MPa = 0.30 * f_ck^(2/3)",
    "report": "report name = value in unit",
    "check": "check beta(g) >= 3.8",
    "correlate": "correlate X, Y = 0.6",
    "observe": "observe 15 mm ~ normal(mean = depth, sd = 3 mm)` or `observe R > 600 kNm",
    "model": "model name(a, b) { x = a + b }",
    "scenario": "scenario name { cover = 50 mm }",
    "evidence": "evidence name { observe R > 600 kNm }",
    "table": "table name for x in [1, 2] { column = 2 * x }",
    "decision": "decision name { option repair { cost 30 kNOK } }",
    "option": "option repair { cost 30 kNOK }` inside `decision name { ... }",
    "cost": "cost 30 kNOK",
    "gain": "gain 30 kNOK",
    "learn": "learn alarm",
    "next": "next act",
}
_ENDS = ("END", "}")
_NOTHING = Token("", "", 0, 0)


@dataclass(frozen=True)
class _Context:
    """A statement, with the END or `}` after it, and the index of the token that failed."""

    source: Source
    tokens: list[Token]
    failed: int
    block: str

    def at(self, offset: int) -> Token:
        index = self.failed + offset
        return self.tokens[index] if 0 <= index < len(self.tokens) else _NOTHING

    @property
    def token(self) -> Token:
        return self.at(0)

    @property
    def previous(self) -> Token:
        return self.at(-1)

    @property
    def word(self) -> str:
        return self.tokens[0].kind

    def span(self, first: Token, last: Token | None = None) -> Span:
        return Span(self.source, first.start, (last or first).end)

    def quoted(self, token: Token) -> str:
        return f"`{self.span(token).excerpt(30)}`"

    def replacing(self, token: Token, text: str) -> str:
        return corrected(self.span(token), text)

    def inserting(self, text: str) -> str:
        return corrected(Span(self.source, self.previous.end, self.token.start), text)

    def error(self, message: str, help: str, token: Token | None = None) -> Diagnostic:
        token = token or self.token
        return Diagnostic(message, self.span(self.previous if token.start == token.end else token), help)

    def levels(self) -> list[list[Token]]:
        """The tokens before the failure, a list for each open bracket, without what closed brackets hold."""
        levels: list[list[Token]] = [[]]
        for token in self.tokens[: self.failed]:
            if token.kind in CLOSERS.values() and len(levels) > 1:
                levels.pop()
            levels[-1].append(token)
            if token.kind in CLOSERS:
                levels.append([])
        return levels

    def kinds_here(self) -> list[str]:
        return [token.kind for token in self.levels()[-1]]

    def bracket(self) -> Token:
        levels = self.levels()
        return levels[-2][-1] if len(levels) > 1 else _NOTHING


def explain(source: Source, tokens: list[Token], failed: int, block: str) -> Diagnostic:
    """`block` is the first word of the statement whose braces hold this one."""
    context = _Context(source, tokens, failed, block)
    for rule in _RULES:
        if problem := rule(context):
            return problem
    found = (
        "the statement ends too early"
        if context.token.kind in _ENDS
        else f"{context.quoted(context.token)} cannot stand here"
    )
    return context.error(found, f"the form is `{_FORMS.get(context.word, 'name = value` or `name ~ distribution')}`")


def _reserved_name(s: _Context) -> Diagnostic | None:
    named = ("=", "~", ":")
    wants_name = s.previous.kind in (*STATEMENT_WORDS - {"title", "check", "report"}, "option", "for", "as")
    used_as_name = s.at(1).kind in named or (s.token.kind in STATEMENT_WORDS and s.failed > 0)
    if s.previous.kind in RESERVED and s.token.kind in named and s.at(-2).kind not in OPERAND_ENDS:
        token = s.previous
    elif s.token.kind in RESERVED and (wants_name or (used_as_name and s.previous.kind not in OPERAND_ENDS)):
        token = s.token
    else:
        return None
    if s.failed == 1 and s.word == "title" and s.at(1).kind == "STRING":
        return s.error("`title` takes its text directly", f"write {s.replacing(s.token, ' ')}")
    help = f"choose another name, as in {s.replacing(token, token.text + '_1')}"
    return s.error(f"`{token.text}` is a reserved word, and cannot be a name", help, token)


def _known_problem(s: _Context) -> Diagnostic | None:
    return s.token.problem


def _wrong_block(s: _Context) -> Diagnostic | None:
    if s.failed == 0 and s.block == "decision":
        return s.error("a decision holds only options", "write `option name { cost ... }`, and define names outside")
    if s.failed == 0 and s.block == "option":
        help = "define names outside the decision, and change them for one option with `with { ... }`"
        return s.error("an option holds only `cost`, `gain`, `learn` and `next`", help)
    if s.word == "option" and s.failed == 0:
        return s.error("an option stands only in a decision", f"the form is `{_FORMS['option']}`")
    if s.failed == 1 and s.word in ACTION_WORDS and s.token.kind in ("=", ":"):
        return s.error(f"`{s.word}` takes its value directly", f"write {s.replacing(s.token, ' ')}")
    if s.failed == 1 and s.previous.text in ACTION_WORDS and s.word == "NAME" and s.token.kind in OPERAND_STARTS:
        help = f"to define a name, write {s.inserting(' = ')}"
        return s.error(f"`{s.previous.text}` is a step only in an option of a decision", help, s.previous)
    return None


def _first_token(s: _Context) -> Diagnostic | None:
    if s.failed:
        return None
    message = f"a statement cannot start with {s.quoted(s.token)}"
    if s.token.text == "/" and s.at(1).text == "*":
        return s.error(message, "a comment starts with `#`")
    if s.token.kind == "for":
        return s.error(message, "write `table name for x in xs { ... }`, or `ys = [value for x in xs]`")
    if s.token.kind == "NUMBER" and s.at(1).start == s.token.end and s.at(2).kind in ("=", "~"):
        return s.error("a name cannot start with a digit", "start it with a letter, as in `x2`")
    if s.token.kind in OPERATORS | {"in", "every", "=", "~"}:
        help = "to continue the line above, end it with the operator, or put parentheses around the whole expression"
        return s.error(message, help)
    if s.token.kind == "if":
        return s.error(message, "`if` chooses a value: `x = if condition then a else b`")
    if s.token.kind in (")", "]"):
        return None
    return s.error(message, "a statement looks like `name = value`, `name ~ distribution` or `report name = value`")


def _head(s: _Context) -> Diagnostic | None:
    """Mistakes before the `=` of a definition."""
    if s.word != "NAME" or {"=", "~"} & {token.kind for token in s.levels()[0]}:
        return None
    first, kinds = s.tokens[0], [token.kind for token in s.tokens]
    if s.failed == 1 and s.token.kind in ("NAME", "STRING"):
        if near := get_close_matches(first.text.lower(), [*STATEMENT_WORDS, "observe"], n=1, cutoff=0.7):
            return s.error(f"unknown statement {s.quoted(first)}", f"write {s.replacing(first, near[0])}", first)
        if first.text in ("import", "include", "print", "let", "var", "def", "assert"):
            ours = {"import": "use", "include": "use", "print": "report", "assert": "check"}.get(first.text, "")
            return s.error(f"unknown statement {s.quoted(first)}", f"write {s.replacing(first, ours)}", first)
    if s.failed == 1 and (s.token.kind == "NAME" or s.token.text == "-") and kinds[2:4].count("="):
        gap = Span(s.source, first.end, s.at(int(s.token.text == "-")).start)
        return s.error("a name is one word, of letters, digits and `_`", f"write {corrected(gap, '_')}")
    if s.token.text in ("==", ":") and len(s.levels()) == 1 and "=" not in kinds[:4]:
        return s.error("a definition is written with `=`", f"write {s.replacing(s.token, ' = ')}")
    if s.token.kind in (":", "[") and len(s.levels()) == 1:
        return s.error(
            "only a plain name can be defined",
            "a unit follows the number, as in `cover = 35 mm`; a list is defined whole",
        )
    if s.failed == 1 and s.token.kind == "NUMBER":
        return s.error(f"`=` is missing after {s.quoted(first)}", f"write {s.inserting(' = ')}")
    if ("=" not in kinds[s.failed :] and "~" not in kinds[s.failed :]) or (kinds[-2] == ")" and _only_call(s)):
        whole = s.span(first, s.tokens[-2])
        help = f"to show it, write `report result = {whole.excerpt()}`; a comment starts with `#`"
        return Diagnostic("this is not a statement: nothing is defined, reported or checked", whole, help)
    if len(s.levels()) > 1:
        return s.error("a parameter is a name", "the form is `name(a, t: year, n = 0.4) = value`")
    return None


def _only_call(s: _Context) -> bool:
    outermost = _Context(s.source, s.tokens, len(s.tokens) - 1, s.block).levels()[0]
    return not any(token.kind in ("=", "~") for token in outermost)


def _missing_unit(s: _Context) -> Diagnostic | None:
    if s.previous.kind == "in" and s.at(-2).kind == "NUMBER" and s.token.kind not in OPERAND_STARTS:
        return s.error("`in` is not a unit", f"for inches, write {s.replacing(s.previous, 'inch')}", s.previous)
    if s.previous.kind in ("in", ":") and s.at(-3).kind != "for":
        return s.error(f"a unit is missing after `{s.previous.kind}`", "write one such as `mm`, `kN/m^2` or `%`")
    if s.previous.kind == "UNIT" and s.at(-2).kind in ("in", ":") and s.token.kind in ("TIMES", "^", "NAME", "("):
        unit = s.span(s.previous, s.tokens[-2])
        help = f"write {corrected(unit, f'[{unit.text}]')}" if s.bracket() is _NOTHING else "write it as in `[kN / m]`"
        return s.error("a unit with spaces or parentheses stands in square brackets", help)
    if s.previous.kind == "UNIT" and s.at(-2).kind == "in" and s.token.kind in OPERATORS:
        return s.error("`in` and its unit come last", "write it as in `report x = value given cores in mm`")
    return None


def _missing_value(s: _Context) -> Diagnostic | None:
    if s.previous.kind not in OPERATORS | {"=", "~", "if", "then", "else", "not", "step", "every", ",", "(", "["}:
        return None
    if s.token.kind in ("if", "not"):
        help = "as in `2 * (if a then b else c)`" if s.token.kind == "if" else "as in `a == (not b)`"
        return s.error(f"`{s.token.kind}` needs parentheses around it here", help)
    if s.token.kind in OPERAND_STARTS:
        return None
    if s.token.kind == "{":
        return s.error("braces hold statements, not values", "group with `( )`, and write a list as `[1, 2]`")
    if s.previous.kind == "=" and s.token.kind == "~":
        return s.error(
            "a random variable is made with `~` alone", f"write {corrected(s.span(s.previous, s.token), ' ~ ')}"
        )
    if s.previous.kind == "COMPARE" and s.token.kind == "=":
        return s.error("a comparison is written without a space", "write `<=`, `>=` or `==`")
    at = s.previous if s.token.kind in _ENDS else s.token
    return s.error(f"a value is missing after {s.quoted(s.previous)}", "write the value, or delete the sign", at)


def _equals_for_comparison(s: _Context) -> Diagnostic | None:
    kinds = s.kinds_here()
    if s.token.kind == "~" and "=" in kinds:
        return s.error("`~` makes a variable in a statement of its own", "write `name ~ distribution` on its own line")
    if s.token.kind != "=" or s.previous.kind not in OPERAND_ENDS:
        return None
    if s.word == "report" and len(s.levels()) == 1 and not {"=", "given", "if", "with"} & set(kinds):
        return s.error("`report` defines a plain name", "the form is `report name = value in unit`")
    if kinds[-1:] == ["NAME"] and kinds[-2:-1] in ([], [","]) and s.bracket().kind == "[":
        return s.error("named arguments stand in parentheses", "write it as in `normal(mean = 1, sd = 2)`")
    if kinds[-2:] == ["with", "NAME"]:
        return s.error("replacements stand in braces", f"write `with {{ {s.previous.text} = ... }}`")
    if s.word in ("model", "scenario", "evidence", "table", "decision", "correlate") and len(s.levels()) == 1:
        return None
    return s.error("`=` defines a name; a comparison is written `==`", f"write {s.replacing(s.token, '==')}")


def _unfinished_if(s: _Context) -> Diagnostic | None:
    waiting: list[Token] = []
    in_loop = False
    for token in s.levels()[-1]:
        in_loop = token.kind == "for" or (in_loop and token.kind != ",")
        if token.kind in ("then", "else") and waiting:
            waiting.pop()
        if token.kind == "then" or (token.kind == "if" and not in_loop):
            waiting.append(token)
    if s.token.kind == "if" and s.previous.kind in OPERAND_ENDS and not waiting:
        return s.error("`if` comes before the values", "write `if condition then a else b`")
    if not waiting:
        return None
    if waiting[-1].kind == "if":
        help = (
            f"write {s.inserting(' then ')}" if s.token.kind in OPERAND_STARTS else "write `if condition then a else b`"
        )
        return s.error("`then` is missing after the condition", help)
    if s.token.text in ("elif", "elseif", "elsif"):
        return s.error(f"{s.quoted(s.token)} is written `else if` here", f"write {s.replacing(s.token, 'else if')}")
    return s.error("`else` is missing", "an `if` needs a value for both cases: `if condition then a else b`")


def _unbalanced(s: _Context) -> Diagnostic | None:
    bracket = s.bracket()
    if s.token.kind == ";":
        return s.error("`;` cannot stand inside brackets", f"write {s.replacing(s.token, ',')}")
    if s.token.kind not in (")", "]") or CLOSERS.get(bracket.kind) == s.token.kind:
        return None
    if bracket is _NOTHING:
        return s.error(f"this `{s.token.kind}` closes nothing", "delete it, or add the bracket that is missing")
    help = f"write {s.replacing(s.token, CLOSERS[bracket.kind])}"
    labels = (Label(s.span(bracket), "opened here"),)
    return Diagnostic(f"`{s.token.kind}` cannot close `{bracket.kind}`", s.span(s.token), help, labels)


def _loose_operator(s: _Context) -> Diagnostic | None:
    kinds = s.kinds_here()
    if s.token.kind == "+-":
        help = "for an uncertain value, write `x ~ normal(mean = ..., sd = ...)`; to add a negative one, `a + (-b)`"
        return s.error("a tolerance stands only at the end of a `check`", help)
    if s.token.kind in OPERATORS and "with" in kinds:
        help = "put parentheses around it, as in `(pf(g) with repair) - pf(g)` or `check (beta(g) with repair) >= 3.8`"
        return s.error(f"{s.quoted(s.token)} cannot follow a `with`, which takes in all that stands before it", help)
    if s.token.kind in ("with", "given") and {"+-", "for"} & set(kinds):
        help = f"put parentheses around what it applies to, as in `(x {s.token.kind} ...)`"
        return s.error(f"it is not clear what this `{s.token.kind}` applies to", help)
    if s.token.kind == "in" and s.previous.kind in OPERAND_ENDS:
        return s.error("`in` cannot stand here", "it picks the unit shown, at the end of a `report` or a table column")
    if s.token.kind == "every" and "~" not in kinds:
        return s.error("`every` follows only a distribution", "write `name ~ distribution every 1 year`")
    if s.token.kind == "for" and "for" in kinds:
        return s.error("one `for` at a time", "nest them, as in `[[a * b for a in xs] for b in ys]`")
    if s.token.kind == "for" and "=" in kinds and s.bracket() is _NOTHING:
        return s.error("a list made with `for` stands in square brackets", "write `[value for x in xs]`")
    if s.token.kind == "," and s.bracket().kind != "[" and s.word != "correlate":
        return s.error("`,` cannot stand here", "a list is written `[1, 2]`, and `;` separates statements on one line")
    if s.token.kind == ":" and s.bracket() is not _NOTHING:
        return s.error("`:` cannot stand here", "an argument is named with `=`, and a range is written `1 .. 5`")
    return None


def _missing_operator(s: _Context) -> Diagnostic | None:
    if s.previous.kind not in OPERAND_ENDS:
        return None
    if s.token.kind in STATEMENT_WORDS | {"option"} or (s.previous.kind == "}" and s.token.kind == "NAME"):
        return s.error("a new statement starts here", f"put it on a new line, or write {s.inserting('; ')}")
    if s.token.kind not in OPERAND_STARTS or (s.word in _FORMS and not _in_value(s)):
        return None
    message = f"an operator is missing between {s.quoted(s.previous)} and {s.quoted(s.token)}"
    if s.previous.kind == "NUMBER" == s.token.kind and s.bracket().kind != "[":
        return s.error(message, "a number has no spaces and one decimal point: write it as in `45_000_000` or `0.85`")
    if s.token.kind == "NAME" and s.previous.kind == "UNIT" and is_unit(s.token.text):
        return s.error(message, f"a unit has no spaces: write {s.inserting('*')}")
    if s.token.kind == "NAME" and is_unit(s.token.text) and s.at(1).kind != "=":
        return s.error("a unit stands only straight after a number", f"write {s.inserting(' * 1 ')}")
    if s.token.text in ("to", "AND", "OR", "And", "Or"):
        return s.error(message, f"write {s.replacing(s.token, '..' if s.token.text == 'to' else s.token.text.lower())}")
    if s.bracket() is not _NOTHING:
        if s.at(1).kind == "=":
            return s.error(f"a comma is missing before {s.quoted(s.token)}", f"write {s.inserting(', ')}")
        return s.error(message, f"write {s.inserting(', ')} or {s.inserting(' * ')}")
    if s.at(1).kind in ("=", "~") or s.token.text in ACTION_WORDS:
        return s.error("a new statement starts here", f"put it on a new line, or write {s.inserting('; ')}")
    return s.error(message, f"to multiply, write {s.inserting(' * ')}")


def _in_value(s: _Context) -> bool:
    return s.word in (*ACTION_WORDS, "check", "observe", "report") or "=" in [
        token.kind for token in s.tokens[: s.failed]
    ]


_RULES: tuple[Callable[[_Context], Diagnostic | None], ...] = (
    _reserved_name,
    _known_problem,
    _wrong_block,
    _first_token,
    _missing_unit,
    _head,
    _missing_value,
    _unbalanced,
    _equals_for_comparison,
    _unfinished_if,
    _loose_operator,
    _missing_operator,
)
