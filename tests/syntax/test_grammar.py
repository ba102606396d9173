"""What the parser makes of correct text."""

from pathlib import Path

import pytest

from bra.lang.syntax import nodes as n
from bra.lang.syntax.engine import build_grammar
from bra.lang.syntax.parser import is_incomplete, parse
from bra.lang.syntax.text import from_string

ROOT = Path(__file__).parents[2]


def statements(text):
    file, problems = parse(from_string(text, "case.bra"))
    assert [each.message for each in problems] == []
    return file.statements


def grouped(node):
    """The expression with every grouping shown."""
    match node:
        case n.Operation() | n.Comparison():
            rest = (f"{sign} {grouped(each)}" for sign, each in zip(node.operators, node.operands[1:], strict=True))
            return f"({grouped(node.operands[0])} {' '.join(rest)})"
        case n.Unary():
            return f"({node.operator} {grouped(node.operand)})"
        case n.Number():
            return f"{node.value:g}" + (f"<{node.unit.text}>" if node.unit else "")
        case n.If():
            return f"(if {grouped(node.condition)} then {grouped(node.then)} else {grouped(node.otherwise)})"
        case n.Range():
            return f"({grouped(node.start)} .. {grouped(node.end)}{f' step {grouped(node.step)}' if node.step else ''})"
        case n.ModifierChain():
            steps = (
                f"given {grouped(step.evidence)}" if isinstance(step, n.Given) else f"with {grouped(step.changes)}"
                for step in node.steps
            )
            return f"({grouped(node.subject)} {' '.join(steps)})"
        case n.ListLiteral():
            return f"[{', '.join(map(grouped, node.items))}]"
    return node.span.text


def test_the_grammar_has_no_conflicts():
    assert build_grammar(strict=True).rules


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-2^2", "(- (2 ^ 2))"),
        ("2^3^4", "(2 ^ (3 ^ 4))"),
        ("2^-x", "(2 ^ (- x))"),
        ("a - b * c / d + e", "(a - (b * c / d) + e)"),
        ("-a * b", "((- a) * b)"),
        ("a < x + 1 <= b", "(a < (x + 1) <= b)"),
        ("not a < b or c and d", "((not (a < b)) or (c and d))"),
        ("1 + 1 .. 2 * n step 2", "((1 + 1) .. (2 * n) step 2)"),
        ("1..5", "(1 .. 5)"),
        ("0 year .. 50 year step 5 year", "(0<year> .. 50<year> step 5<year>)"),
        ("if a then b else c + 1 with s", "((if a then b else (c + 1)) with s)"),
        ("a + b given R > 6 kNm with s given e", "((a + b) given (R > 6<kNm>) with s given e)"),
        ("f(x).y[1]^2", "(f(x).y[1] ^ 2)"),
        ("25 kN/m^3", "25<kN/m^3>"),
        ("10 kN / m", "(10<kN> / m)"),
        ("10 kN/m*x", "(10<kN/m> * x)"),
        ("2 m/min(a, b)", "(2<m> / min(a, b))"),
        ("8 mm/year^0.5", "8<mm/year^0.5>"),
        ("315.5 [mm^2/year / (kg/m^3)]", "315.5<mm^2/year / (kg/m^3)>"),
        ("0.1 1/year", "0.1<1/year>"),
        ("4 % * a", "(4<%> * a)"),
        ("45_000_000 + 2e-8 + .5", "(4.5e+07 + 2e-08 + 0.5)"),
        ("[1,2,3]", "[1, 2, 3]"),
        ("[1.5,2]", "[1.5, 2]"),
        ("[1, 2,]", "[1, 2]"),
        ("a × b · c − d²", "((a * b * c) - (d ^ 2))"),
        ("30 N/mm² ≤ x⁻¹", "(30<N/mm^2> <= (x ^ (- 1)))"),
        ("a +\n  b", "(a + b)"),
        ("\n  a", "a"),
        ("[a, # first\n\n  b]", "[a, b]"),
        ("if a then\n  b\nelse\n  c", "(if a then b else c)"),
    ],
)
def test_precedence_units_and_continuation(text, expected):
    (definition,) = statements(f"x = {text}")
    assert grouped(definition.value) == expected


def test_a_line_end_separates_statements_in_braces_within_parentheses():
    (definition,) = statements("x = f(g with {\n  a = 1\n  b = 2\n},\n  3)")
    assert len(definition.value.arguments[0].value.steps[0].changes.statements) == 2


@pytest.mark.parametrize("word", ["option", "cost", "gain", "learn", "next", "observe", "step", "as", "γ_c", "Valsøy"])
def test_words_that_are_special_only_in_their_place_are_names(word):
    first, second, third = statements(f"{word} = 6; y = 2 * {word}\ntable t for x in xs {{ {word} = 1 }}")
    assert first.name.text == second.value.operands[1].text == third.body.statements[0].name.text == word


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        ('title "Slab # 2"', n.Title),
        ('use "site.bra" as site', n.Use),
        ("X ~ normal(mean = 1, sd = 1) for i in 1 .. 20", n.Draw),
        ("Q(t) ~ gumbel(mean = f(t), cov = 0.1) every 1 year", n.Draw),
        ("correlate X, a.Y = -0.6", n.Correlate),
        ("f(a, t: year, n = 0.4) = a", n.Definition),
        ("empirical f(f_ck in MPa) in MPa = 0.30 * f_ck^(2/3)", n.Definition),
        ("model m(a) { limit g(t) = a - t }", n.Model),
        ("scenario s { front.k_t = 1.25 }", n.Scenario),
        ("evidence e { observe [1, 2] ~ d; observe not fails(g, until = 3 year) }", n.Evidence),
        ("decision d { option a { cost 3 NOK; learn x; next e with { y = 1 } } }", n.Decision),
        ("report life given cores in year", n.Report),
        ("check x == 28.3 year +- 5 %", n.Check),
    ],
)
def test_each_statement_spans_its_text(text, kind):
    (statement,) = statements(f"# before\n{text}  # after\n")
    assert (type(statement), statement.span.text, statement.span.line) == (kind, text, 2)


def test_the_library_and_the_examples_parse():
    paths = [*ROOT.glob("stdlib/*.bra"), *ROOT.glob("examples/*.bra")]
    assert paths
    assert all(statements(path.read_text(encoding="utf-8")) for path in paths)


def test_a_prompt_knows_when_to_ask_for_more():
    assert all(map(is_incomplete, ["x = (1", "x = 1 +", "model m {\n a = 1", "x = if a then b"]))
    assert not any(map(is_incomplete, ["", "x = 1", "x = 1)", 'x = "(', "x = 1 # ("]))
