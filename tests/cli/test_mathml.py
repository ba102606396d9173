"""A typeset formula must say what the case says."""

import math
import random
from html import unescape
from xml.etree import ElementTree

import pytest
from support import shifted

from bra.cli.report.formulas import formulas
from bra.lang.syntax.parser import parse
from bra.lang.syntax.text import from_string

VALUES = {"a": 1.3, "b": 0.7, "c": 2.1, "d": 0.4}
SIGNS = {"−": "-", "·": "*"}


def typeset(text):
    file, problems = parse(from_string(text, "case.bra"))
    assert not problems
    return [each.content for each in formulas(file.statements)]


def read_aloud(markup):
    """MathML as a reader takes it: only fractions, powers, roots and visible fences group."""

    def read(element):
        parts = [read(child) for child in element]
        forms = {"mfrac": "(({})/({}))", "msup": "{}**({})", "msqrt": "sqrt({})", "msub": "{}_{}", "mspace": " "}
        if element.tag in forms:
            return forms[element.tag].format(*parts)
        return SIGNS.get(element.text, element.text or "") + "".join(parts)

    whole = str(markup).replace("<wbr>", "").replace("&nbsp;", " ")
    return read(ElementTree.fromstring(f"<all>{whole}</all>"))


def random_expression(rng, depth):
    if depth == 0:
        return rng.choice([*VALUES, "2", "1.5"])
    parts = [random_expression(rng, rng.randrange(depth)) for _ in range(4)]
    signs = rng.choices("+-*//", k=3)
    forms = ["{0} {4} {1} {5} {2} {6} {3}", "({0} {4} {1})", "-{0}", "-({0} {4} {1})", "({0})^2", "a^(({0})^0 / 3)"]
    return rng.choice([*forms, "sqrt(({0})^2)"]).format(*parts, *signs)


def test_random_formulas_keep_their_value():
    rng, compared = random.Random(shifted(1)), 0
    for _ in range(400):
        text = random_expression(rng, 4)
        try:
            expected = eval(text.replace("^", "**"), {"sqrt": math.sqrt}, VALUES)
        except ZeroDivisionError:
            continue
        shown = read_aloud(typeset(f"y = {text}")[0]).removeprefix("y=")
        assert eval(shown, {"sqrt": math.sqrt}, VALUES) == pytest.approx(expected, rel=1e-9, abs=1e-9), text
        compared += 1
    assert compared > 350


@pytest.mark.parametrize(
    ("text", "reading"),
    [
        ("y = a - (b - c)", "y=a-(b-c)"),
        ("y = d * c / (b * a) * e", "y=((d*c)/(b*a))*e"),
        ("y = x⁻¹ + x²", "y=x**(-1)+x**(2)"),
        ("y = 6 m^2 + (6 m)^2 + 6 [m]^2", "y=6 m**(2)+(6 m)**(2)+(6 m)**(2)"),
        ("empirical f(f_ck in MPa) in MPa = f_ck^(2/3)", "f(f_ck in MPa) in MPa=f_ck**(((2)/(3)))"),
        ("Q(t) ~ gumbel(mean = 7 kN) every 1 year", "Q(t)∼gumbel(mean=7 kN) every 1 year"),
        ("y = pf(g) given a <= b with { c = 1 }", "y=pf(g) given a≤b with {c=1}"),
        ("y = sum(x for x in 1 .. 5 step 2 if x != 3)", "y=sum(x for x in 1…5 step 2 if x≠3)"),
        ("y = if a then 1 else if b then 2 else 3", "y=1 if a 2 else  if b 3 otherwise "),
    ],
)
def test_order_units_and_words_are_kept(text, reading):
    assert read_aloud(typeset(text)[0]).replace(" ", "") == reading.replace(" ", "")


def test_text_stays_text():
    (markup,) = typeset('y = "<script>" == 1 [<b>^2]')
    assert "<script>" not in markup and "<b>" not in markup
    assert '"<script>"' in unescape(markup)


def test_a_very_long_formula_is_shown_as_typed():
    (shown,) = typeset("y = " + " + ".join(["a"] * 5000))
    assert type(shown) is str
    assert shown.startswith("y = a + a") and shown.endswith("...")
