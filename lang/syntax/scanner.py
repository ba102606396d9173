"""Cuts text into tokens. Units are found here, since they have their own namespace and their own rule for spaces."""

import re
import unicodedata

from ..diagnostics import CaseError, Diagnostic, Source, Span
from ..limits import MAX_TOKENS
from ..units.catalogue import is_unit
from ..units.definitions import AMBIGUOUS
from ..units.spelling import MINUS_SIGNS, SUPERSCRIPT, TIMES_SIGNS, UNIT_WORD, WORD, plain_spelling
from .corrections import corrected
from .numbers import COMMA_RUN, NUMBER, comma_problem, range_problem
from .tokens import RESERVED, Token

_SPACE = r"[^\S\n]*+"
_SIGNS = {
    **{sign: (sign, sign) for sign in ("..", *"()[]{},.:=~^")},
    **{sign: ("COMPARE", sign) for sign in ("<", "<=", ">", ">=", "==", "!=")},
    "≤": ("COMPARE", "<="),
    "≥": ("COMPARE", ">="),
    "≠": ("COMPARE", "!="),
    "∼": ("~", "~"),
    **dict.fromkeys(("+-", "+/-", "±"), ("+-", "+-")),
    **dict.fromkeys("-" + MINUS_SIGNS, ("SIGN", "-")),
    **dict.fromkeys("*" + TIMES_SIGNS, ("TIMES", "*")),
    **dict.fromkeys("/÷∕", ("TIMES", "/")),
    "+": ("SIGN", "+"),
    ";": ("END", ";"),
    "\n": ("LINE", "\n"),
}
# The signs of other languages, and ours for them.
_FOREIGN = {
    "**": "^",
    "&&": " and ",
    "&": " and ",
    "||": " or ",
    "!": " not ",
    "<>": "!=",
    "~=": "!=",
    "===": "==",
    "=<": "<=",
    "=>": ">=",
    ":=": "=",
    "...": "..",
    "…": "..",
    "—": "-",
    "∞": "infinity",
}
_ANY_SIGN = "|".join(map(re.escape, sorted([*_SIGNS, *_FOREIGN], key=len, reverse=True)))
_TOKEN = re.compile(
    rf"""{_SPACE}(?:\#[^\n]*+)?+(?:
      (?P<word>{WORD})
    | (?P<number>{NUMBER})
    | (?P<comment>//[^\n]*)
    | (?P<sign>{_ANY_SIGN})
    | (?P<string>"(?:\\"|[^"\n])*+" | [“”„«](?:\\"|[^"“”»\n])*+["“”»] | "(?:\\"|[^"”\n])*+”)
    | (?P<raised>{SUPERSCRIPT})
    | (?P<other>["“”„«][^\n]* | ['‘’][^'‘’\n]*['‘’] | .)
    )""",
    re.VERBOSE,
)
_DECIMAL = rf"[-+{MINUS_SIGNS}]?[0-9]+(?:\.[0-9]+)?"
_POWER = rf"(?:\^(?:{_DECIMAL}|\({_DECIMAL}(?:/[0-9]+)?\))|{SUPERSCRIPT})?"
_FIRST_FACTOR = re.compile(rf"{_SPACE}(?P<unit>(?:1/)?(?P<word>{UNIT_WORD}){_POWER})")
_NEXT_FACTOR = re.compile(rf"(?P<operator>[*/{TIMES_SIGNS}])(?P<word>(?>{UNIT_WORD}))(?![(\[]|\.[^\W\d]){_POWER}")
_BRACKETED = re.compile(rf"{_SPACE}(?P<unit>\[[^][\n#]*\]|1(?![\w./]))")
_COMMA_IN_POWER = re.compile(r"\^-?([0-9]+,[0-9]+)")


def scan(source: Source) -> list[Token]:
    """Never fails on a character: what cannot be read becomes a BAD token."""
    return _Scanner(source).run()


class _Scanner:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.text = source.text
        self.tokens: list[Token] = []
        self.position = 0
        self.judged_commas_until = 0

    def run(self) -> list[Token]:
        readers = {
            "word": self._word,
            "number": self._number,
            "sign": self._sign,
            "string": self._string,
            "raised": self._raised,
            "comment": self._comment,
            "other": self._other,
        }
        while match := _TOKEN.match(self.text, self.position):
            group = match.lastgroup or ""
            start, self.position = match.span(group)
            readers[group](match[group], start)
            if len(self.tokens) > MAX_TOKENS:
                raise CaseError(
                    f"the case is too long: the limit is {MAX_TOKENS:_} names, numbers and signs",
                    self._span(start),
                    'keep measurements in a data file, and load them with `read("data.csv")`',
                )
        return self.tokens

    def _span(self, start: int) -> Span:
        return Span(self.source, start, self.position)

    def _add(self, kind: str, text: str, start: int) -> None:
        self.tokens.append(Token(kind, text, start, self.position))

    def _refuse(self, start: int, message: str, help: str) -> None:
        self._bad(start, Diagnostic(message, self._span(start), help))

    def _bad(self, start: int, problem: Diagnostic) -> None:
        self.tokens.append(Token("BAD", "", start, self.position, problem))

    def _kind_before(self, distance: int) -> str:
        return self.tokens[-distance].kind if len(self.tokens) >= distance else ""

    def _word(self, word: str, start: int) -> None:
        if word not in RESERVED or self._kind_before(1) == ".":
            self._add("NAME", plain_spelling(word), start)
            return
        self._add(word, word, start)
        if word == "in" and self._kind_before(3) != "for":
            self._unit(after_number=False)

    def _number(self, text: str, start: int) -> None:
        problem = range_problem(self._span(start))
        if start >= self.judged_commas_until and (run := COMMA_RUN.match(self.text, start)):
            self.judged_commas_until = run.end()
            if misread := comma_problem(Span(self.source, *run.span())):
                problem, self.position = misread, run.end()
        if problem:
            self._bad(start, problem)
        else:
            self._add("NUMBER", plain_spelling(text), start)
            self._unit(after_number=True)

    def _sign(self, sign: str, start: int) -> None:
        if sign in _FOREIGN:
            help = f"write {corrected(self._span(start), _FOREIGN[sign])}"
            self._refuse(start, f"`{sign}` is written `{_FOREIGN[sign].strip()}` here", help)
        elif sign == "–" and re.fullmatch("[0-9]–[0-9]", self.text[max(0, start - 1) : start + 2]):
            range_, difference = (corrected(self._span(start), sign) for sign in (" .. ", " - "))
            self._refuse(start, "this dash could be a range or a minus", f"write {range_} or {difference}")
        else:
            self._add(*_SIGNS[sign], start)
            if sign == ":":
                self._unit(after_number=False)

    def _string(self, text: str, start: int) -> None:
        self._add("STRING", text[1:-1].replace('\\"', '"'), start)

    def _raised(self, text: str, start: int) -> None:
        power = plain_spelling(text)[1:]
        if self.text.startswith("^", self.position) or len(power) > 9:
            self._refuse(start, "this power could be misread", "write it with `^` and parentheses, as in `(x^2)^3`")
            return
        self._add("^", "^", start)
        if power[0] in "+-":
            self._add("SIGN", power[0], start)
        self._add("NUMBER", power.lstrip("+-"), start)

    def _comment(self, text: str, start: int) -> None:
        self.tokens.append(Token("BAD", "", start, self.position, _slashes(Span(self.source, start, start + 2))))

    def _other(self, text: str, start: int) -> None:
        if text[0] in '"“”„«':
            self._refuse(start, "this text has no closing quote", 'end it with `"` on the same line')
        elif len(text) > 1:
            help = "write " + corrected(self._span(start), f'"{text[1:-1]}"')
            self._refuse(start, "a text stands in double quotes", help)
        else:
            self._refuse(start, *_strange_character(text))

    def _unit(self, after_number: bool) -> None:
        if (match := _BRACKETED.match(self.text, self.position)) and not (after_number and match["unit"] == "1"):
            start, self.position = match.span("unit")
            self._add("UNIT", plain_spelling(match["unit"].strip("[]").strip()), start)
        elif (match := _FIRST_FACTOR.match(self.text, self.position)) and match["word"] not in _NEVER_UNITS:
            start, self.position = match.span("unit")
            self._bare_unit(start, after_number)

    def _bare_unit(self, start: int, after_number: bool) -> None:
        """After a number, the unit ends before the first word that is no unit: `10 kN/m*x` is `10 kN/m` times `x`."""
        while factor := _NEXT_FACTOR.match(self.text, self.position):
            word = factor["word"]
            if after_number and not is_unit(word):
                if word in AMBIGUOUS and factor["operator"] == "/":
                    self._ambiguous_divisor(factor)
                    return
                break
            self.position = factor.end()
        unit = self._span(start)
        comma = _COMMA_IN_POWER.match(self.text, start + max(0, unit.text.rfind("^")))
        if comma and (problem := comma_problem(Span(self.source, *comma.span(1)))):
            self._bad(start, problem)
        elif after_number and self.text.startswith("^", self.position):
            quantity = self._span(self.tokens[-1].start)
            help = f"to raise the whole quantity, write {corrected(quantity, f'({quantity.text})')}"
            self._refuse(start, "the power of a unit must be a plain number", help)
        else:
            self._add("UNIT", plain_spelling(unit.text), start)

    def _ambiguous_divisor(self, factor: re.Match[str]) -> None:
        word, self.position = factor["word"], factor.end("word")
        variable = corrected(self._span(factor.start()), f" / {word}")
        help = f"for the unit, write {AMBIGUOUS[word]}; to divide by a variable, write {variable}"
        self._refuse(factor.start("word"), f"`{word}` is not a unit, but stands where it looks like one", help)


_NEVER_UNITS = RESERVED | {"step"}


def _slashes(span: Span) -> Diagnostic:
    return Diagnostic("`//` has no meaning here", span, "a comment starts with `#`, and a division is `/`")


def _strange_character(character: str) -> tuple[str, str]:
    if character in "%‰°℃":
        return f"`{character}` stands only after a number or `in`", "write it as in `5 %`; a comment starts with `#`"
    if character in "$€£¥":
        return f"`{character}` has no meaning here", "a currency is a code after the number, as in `500 EUR`"
    helps = {
        "|": "write `abs(x)` for an absolute value, and `or` between conditions",
        "√": "write `sqrt(x)`",
        "?": "a choice is written `if condition then a else b`",
        "\\": "to go on with the next line, end this one with an operator, or put parentheses around the expression",
        "'": "a name holds letters, digits and `_`, thousands are written `1_000`, and a text stands in double quotes",
    }
    if character.isascii() and character.isprintable():
        return f"`{character}` has no meaning here", helps.get(character, "delete it, or start a comment with `#`")
    name = f"U+{ord(character):04X} {unicodedata.name(character, '').lower()}".strip()
    shown = f"`{character}` ({name})" if character.isprintable() else f"the hidden character {name}"
    return f"{shown} has no meaning here", helps.get(character, "delete it, or type the line again")
