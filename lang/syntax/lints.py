"""Marks what the grammar would accept, but is surely a mistake. The parser then reports it as any other error."""

from ..diagnostics import Diagnostic, Source, Span
from ..units.catalogue import is_unit, unit_words
from ..units.definitions import AMBIGUOUS, MEANT
from .corrections import corrected
from .tokens import Token

_CONSTANTS = frozenset(("pi", "infinity"))


def mark_lints(source: Source, tokens: list[Token]) -> None:
    names = _CONSTANTS | {token.text for token in tokens if token.kind == "NAME"}
    for index, token in enumerate(tokens):
        problem = None
        if token.kind == "NUMBER" and tokens[index + 1].kind in ("UNIT", "(", "^"):
            ahead = tokens[index : index + 5]
            problem = (
                _missing_comma(source, ahead)
                or _missing_times(source, ahead, names)
                or _split_unit(source, ahead)
                or _power_of_ten(source, tokens[max(0, index - 2) : index], ahead)
            )
        elif token.kind == "~" and index and tokens[index - 1].kind == ")":
            problem = _draw_parameters(source, tokens, index)
        if problem:
            token.kind, token.problem = "BAD", problem


def _missing_comma(source: Source, tokens: list[Token]) -> Diagnostic | None:
    """In `mean = 1 sd = 2`, the scanner has taken `sd` for a unit."""
    if [token.kind for token in tokens[1:3]] != ["UNIT", "="] or not tokens[1].text.isidentifier():
        return None
    number, name = tokens[:2]
    if is_unit(name.text) or number.end == name.start:
        return None
    gap = Span(source, number.end, name.start)
    help = f"between arguments, write {corrected(gap, ', ')}; between statements, start a new line"
    return Diagnostic(f"something is missing before `{name.text}`", Span(source, name.start, name.end), help)


def _split_unit(source: Source, tokens: list[Token]) -> Diagnostic | None:
    """`5 kN.m` and `20 ° C`."""
    kinds, texts = [token.kind for token in tokens[1:4]], [token.text for token in tokens[1:4]]
    if kinds == ["UNIT", ".", "NAME"]:
        span, unit = Span(source, tokens[1].start, tokens[3].end), f"{texts[0]}*{texts[2]}"
    elif kinds[:2] == ["UNIT", "NAME"] and texts[:2] == ["°", "C"]:
        span, unit = Span(source, tokens[1].start, tokens[2].end), "degC"
    else:
        return None
    return Diagnostic(f"`{span.excerpt()}` is not a unit", span, f"write {corrected(span, unit)}")


def _power_of_ten(source: Source, before: list[Token], tokens: list[Token]) -> Diagnostic | None:
    """In `2 * 10^-3 m`, the unit would belong to the exponent."""
    signed = len(tokens) > 2 and tokens[2].kind == "SIGN"
    exponent, rest = tokens[2 : 3 + signed], tokens[3 + signed : 4 + signed]
    if [token.text for token in tokens[:2]] != ["10", "^"] or not rest or not exponent[-1].text.isdigit():
        return None
    if rest[0].kind not in ("UNIT", "NAME") or not any(map(is_unit, unit_words(rest[0].text)[:1])):
        return None
    scaled = [token.kind for token in before] == ["NUMBER", "TIMES"] and before[1].text == "*"
    first, factor = (before[0], before[0].text) if scaled and "e" not in before[0].text else (tokens[0], "1")
    span = Span(source, first.start, exponent[-1].end)
    help = f"write {corrected(span, factor + 'e' + ''.join(token.text for token in exponent))}"
    return Diagnostic("a unit cannot follow a power of ten", Span(source, rest[0].start, rest[0].end), help)


def _missing_times(source: Source, tokens: list[Token], names: frozenset[str]) -> Diagnostic | None:
    """`2x`, `2 x`, `2 sqrt(x)` and `2(x + 1)`."""
    number, after = tokens[:2]
    word = ""
    if after.kind == "UNIT" and source.text[after.start] != "[":
        word = unit_words(after.text)[0]
        if is_unit(word) and tokens[2].kind == "(":
            number, after, word = after, tokens[2], ""
        elif is_unit(word) or not (word in names or tokens[2].kind == "("):
            return None
    elif after.kind != "(":
        return None
    help = f"to multiply, write {corrected(Span(source, number.end, after.start), ' * ')}"
    if not word:
        return Diagnostic("an operator is missing before `(`", Span(source, after.start, after.end), help)
    if meant := AMBIGUOUS.get(word) or MEANT.get(word):
        help += f"; for the unit, write {meant}"
    message = f"`{word}` stands after a number, but is not a unit"
    return Diagnostic(message, Span(source, after.start, after.end), help)


def _draw_parameters(source: Source, tokens: list[Token], tilde: int) -> Diagnostic | None:
    """`name(t) ~` takes the time and nothing else."""
    first = tilde
    while first and tokens[first - 1].kind not in ("END", "{", "~"):
        first -= 1
    kinds = [token.kind for token in tokens[first:tilde]]
    if kinds[0] != "NAME" or kinds[-3:] == ["(", "NAME", ")"]:
        return None
    return Diagnostic(
        "a random variable takes no parameters but the time",
        Span(source, tokens[first].start, tokens[tilde - 1].end),
        f"write `{tokens[first].text}(t) ~ ... every 1 year` for a load that changes; a `model` can take parameters",
    )
