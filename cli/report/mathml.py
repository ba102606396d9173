"""Typesets an expression as MathML, in the order and with the grouping that the case writes.

SymPy's printer cannot be trusted with that: it sorts factors, and prints an unevaluated `a - (b - c)` as `a - b - c`.

An expression becomes a list of pieces. Browsers do not break a line inside `<math>`, so each run of pieces up to an
operator or a comma is a `<math>` of its own.
"""

import re
from collections.abc import Iterable, Sequence
from html import escape

from ...lang.syntax import nodes as n
from ...lang.units.spelling import plain_spelling
from ..terminal.console import printable

_SIGNS = {"-": "−", "*": "·", "<=": "≤", ">=": "≥", "==": "=", "!=": "≠", "~": "∼", "+-": "±", "..": "…"}
_FENCES = {"abs": "||", "floor": "⌊⌋", "ceil": "⌈⌉"}
_SYMBOLS = {"pi": "π", "infinity": "∞", "Phi": "Φ"}
_BREAK = "\n"
# In characters of source text. A longer formula is shown as it was typed, and a longer quotient with a slash.
_LONGEST_FORMULA = 1500
_MOST_BRACKETS = 50
_LONGEST_UNBROKEN = 70

Pieces = list[str]


def as_math(content: Pieces) -> str:
    lines = "".join(content).split(_BREAK)
    return "<wbr>".join(f'<math displaystyle="true"><mrow>{line}</mrow></math>' for line in lines if line)


def can_typeset(node: n.Syntax) -> bool:
    text = node.span.text
    return len(text) <= _LONGEST_FORMULA and sum(map(text.count, "([{")) <= _MOST_BRACKETS


def operator(sign: str) -> Pieces:
    if sign.isalpha():
        return [f'<mtext class="word">&nbsp;{sign}&nbsp;</mtext>', _BREAK]
    return [f'<mo form="infix">{escape(_SIGNS.get(sign, sign))}</mo>', _BREAK]


def joined(parts: Iterable[Pieces], sign: str = ",") -> Pieces:
    return [piece for index, part in enumerate(parts) for piece in ([*operator(sign), *part] if index else part)]


def fenced(content: Pieces, fences: str = "()") -> Pieces:
    """Fences grow around a fraction, unless it is too long for one line."""
    text = "".join(content)
    if ("<mfrac>" in text or "<mtable" in text) and len(re.sub("<[^>]*>", "", text)) <= _LONGEST_UNBROKEN:
        return [_row([f"<mo>{fences[0]}</mo>", *content, f"<mo>{fences[1]}</mo>"])]
    left, right = (f'<mo stretchy="false" lspace="0" rspace="0">{fence}</mo>' for fence in fences)
    return [left, *content, right]


def name(text: str) -> Pieces:
    """`f_ck` has a subscript, and `steel_left` has none."""
    stem, _, index = text.partition("_")
    if (len(stem) == 1 or (len(stem) == 2 and len(index) <= 3)) and index.isalnum():
        return [f"<msub><mi>{escape(stem)}</mi><mtext>{escape(index)}</mtext></msub>"]
    return [f"<mi>{escape(text)}</mi>"]


def unit(written: n.UnitText) -> Pieces:
    parts = re.split(r"\^\s*(\([^)]*\)|[-+]?[0-9.]+)", written.text)
    texts = [f"<mtext>{escape(printable(part)).replace('*', '·').replace('-', '−')}</mtext>" for part in parts]
    powers = [f"<msup>{base}{power}</msup>" for base, power in zip(texts[::2], texts[1::2], strict=False)]
    return [_row([*powers, texts[-1]], ' class="unit"')]


def loop(head: n.Loop) -> Pieces:
    condition = [*operator("if"), *pieces(head.condition)] if head.condition else []
    return [*operator("for"), *name(head.variable.text), *operator("in"), *pieces(head.items), *condition]


def pieces(node: n.Expression) -> Pieces:
    match node:
        case n.Number():
            return _number(node)
        case n.Name():
            return name(_SYMBOLS.get(node.text, node.text))
        case n.Parenthesised():
            return fenced(pieces(node.inner))
        case n.Unary(operator="not"):
            return [*operator("not"), *pieces(node.operand)]
        case n.Unary():
            return [f'<mo form="prefix">{_SIGNS.get(node.operator, node.operator)}</mo>', *pieces(node.operand)]
        case n.Operation(operators=("^",)):
            return [f"<msup>{_base(node.operands[0])}{_bare(node.operands[1])}</msup>"]
        case n.Operation() if "/" in node.operators:
            return _quotients(node)
        case n.Operation() | n.Comparison():
            return _in_line(node.operands, node.operators)
        case n.If():
            return _cases(node)
        case n.Range():
            step = [*operator("step"), *pieces(node.step)] if node.step else []
            return [*pieces(node.start), *operator(".."), *pieces(node.end), *step]
        case n.ListLiteral():
            return fenced(joined(map(pieces, node.items)), "[]")
        case n.Comprehension():
            return fenced([*pieces(node.body), *loop(node.loop)], "[]")
        case n.Call():
            return _call(node)
        case n.Member():
            return [*pieces(node.owner), "<mtext>.</mtext>", *name(node.name.text)]
        case n.Index():
            return [*pieces(node.owner), *fenced(pieces(node.index), "[]")]
        case n.ModifierChain():
            return [*pieces(node.subject), *(piece for step in node.steps for piece in _chapter(step))]
    return _verbatim(node)


def _verbatim(node: n.Syntax) -> Pieces:
    return [f"<mtext>{escape(printable(node.span.text))}</mtext>"]


def _row(content: Pieces, attributes: str = "") -> str:
    return f"<mrow{attributes}>{''.join(content).replace(_BREAK, '')}</mrow>"


def _bare(node: n.Expression) -> str:
    """Without its parentheses, for a place that groups by itself."""
    return _row(pieces(node.inner if isinstance(node, n.Parenthesised) else node))


def _number(node: n.Number) -> Pieces:
    written = node.span.source.text[node.span.start : node.unit.span.start if node.unit else node.span.end]
    digits = plain_spelling(written).strip().lstrip("^+-").replace("_", "\u202f").replace("-", "−")
    return [f"<mn>{digits}</mn>", *(['<mspace width="0.2em"></mspace>', *unit(node.unit)] if node.unit else [])]


def _base(node: n.Expression) -> str:
    return _row(fenced(pieces(node)) if isinstance(node, n.Number) and node.unit else pieces(node))


def _in_line(operands: Sequence[n.Expression], signs: Sequence[str]) -> Pieces:
    rest = (piece for sign, each in zip(signs, operands[1:], strict=True) for piece in operator(sign) + pieces(each))
    return [*pieces(operands[0]), *rest]


def _quotients(node: n.Operation) -> Pieces:
    """`a * b / c / d * e` is the fraction of `a b` over `c d`, times `e`."""
    fractions: list[tuple[list[n.Expression], list[n.Expression]]] = [([], [])]
    for sign, operand in zip(("*", *node.operators), node.operands, strict=True):
        if sign == "*" and fractions[-1][1]:
            fractions.append(([], []))
        fractions[-1][sign == "/"].append(operand)
    return joined((_fraction(above, below) for above, below in fractions), "*")


def _fraction(above: list[n.Expression], below: list[n.Expression]) -> Pieces:
    if not below or any(len(side[0].span.to(side[-1].span).text) > _LONGEST_UNBROKEN for side in (above, below)):
        return _in_line(above + below, ["*"] * (len(above) - 1) + ["/"] * len(below))
    top, bottom = (_row(joined(map(pieces, side), "*")) if side[1:] else _bare(side[0]) for side in (above, below))
    return [f"<mfrac>{top}{bottom}</mfrac>"]


def _cases(node: n.If) -> Pieces:
    rows: list[tuple[n.Expression, Pieces]] = []
    rest: n.Expression = node
    while isinstance(rest, n.If):
        rows.append((rest.then, [*(operator("else") if rows else []), *operator("if"), *pieces(rest.condition)]))
        rest = rest.otherwise
    rows.append((rest, operator("otherwise")))
    if any(len(value.span.text) > _LONGEST_UNBROKEN // 2 for value, _ in rows):
        steps = [[*when, *operator("then"), *pieces(value)] for value, when in rows[:-1]]
        return [*(piece for step in steps for piece in step), *operator("else"), *pieces(rest)]
    cells = (f"<mtr><mtd>{_bare(value)}</mtd><mtd>{_row(when)}</mtd></mtr>" for value, when in rows)
    return [f'<mtable class="cases">{"".join(cells)}</mtable>']


def _call(node: n.Call) -> Pieces:
    function = node.function.text if isinstance(node.function, n.Name) else ""
    if len(node.arguments) == 1 and not node.arguments[0].name:
        only = node.arguments[0].value
        if function == "sqrt" and len(only.span.text) <= _LONGEST_UNBROKEN:
            return [f"<msqrt>{_bare(only)}</msqrt>"]
        if function in _FENCES:
            return fenced(pieces(only), _FENCES[function])
    return [*pieces(node.function), *fenced(joined(map(_argument, node.arguments)))]


def _argument(argument: n.Argument) -> Pieces:
    value = argument.value
    shown = [*pieces(value.body), *loop(value.loop)] if isinstance(value, n.Comprehension) else pieces(value)
    return [*name(argument.name.text), *operator("="), *shown] if argument.name else shown


def _chapter(step: n.With | n.Given) -> Pieces:
    if isinstance(step, n.Given):
        return [*operator("given"), *pieces(step.evidence)]
    if isinstance(step.changes, n.Block):
        return [*operator("with"), *fenced(joined(map(statement, step.changes.statements), ";"), "{}")]
    return [*operator("with"), *pieces(step.changes)]


def signature(declared: n.Declaration, parameters: Sequence[n.Parameter] | None, unit_word: str = ":") -> Pieces:
    owner = [*pieces(declared.owner), "<mtext>.</mtext>"] if declared.owner else []
    listed = (
        [
            *name(each.name.text),
            *([*operator(unit_word), *unit(each.unit)] if each.unit else []),
            *([*operator("="), *pieces(each.default)] if each.default else []),
        ]
        for each in parameters or ()
    )
    return [*owner, *name(declared.name.text), *([] if parameters is None else fenced(joined(listed)))]


def statement(node: n.Statement) -> Pieces:
    """One that holds no block, without its first word."""
    match node:
        case n.Definition():
            fitted = node.keyword == "empirical"
            result = [*operator("in"), *unit(node.unit)] if fitted and node.unit else []
            head = signature(node, node.parameters, "in" if fitted else ":")
            return [*head, *result, *operator("="), *pieces(node.value)]
        case n.Draw():
            head = signature(node, None) + (fenced(name(node.time.text)) if node.time else [])
            every = [*operator("every"), *pieces(node.every)] if node.every else []
            return [*head, *operator("~"), *pieces(node.distribution), *(loop(node.loop) if node.loop else []), *every]
        case n.Correlate():
            return [*joined(map(pieces, (node.first, node.second))), *operator("="), *pieces(node.coefficient)]
        case n.Observe():
            return pieces(node.value) + ([*operator("~"), *pieces(node.distribution)] if node.distribution else [])
    return _verbatim(node)
