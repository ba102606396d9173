"""A model is judged where the failures are, and not only at its centre."""

import pytest
from support import messages, run

CORES = """
    use concrete
    f_c ~ predictive("lognormal", [38.2 MPa, 44.5 MPa, 35.1 MPa, 41.0 MPa, 47.3 MPa])
    M_E ~ gumbel(mean = 4200 kNm, cov = 0.1)
    limit sagging = concrete.t_bending_resistance(16085 mm^2, 450 MPa, 0.85 * f_c, 4.5 m, 1400 mm, 250 mm, 600 mm) - M_E
"""
GUARDED = """
    x ~ normal(mean = 10, sd = 1)
    y ~ normal(mean = 0, sd = 0.3)
    Q ~ normal(mean = 0, sd = 0.3) every 1 year
    strength(v) = caution(2 * v, v > 7.5, "the formula was tested above 7.5 only")
    evidence vague { observe 10 ~ normal(mean = x, sd = 100) }
"""


def tail_warnings(text):
    return [message for message in messages(run(text), "warning") if "in the tail of" in message]


@pytest.mark.parametrize("options", ["precision = 5 %", 'method = "form"'])
def test_the_tail_of_the_student_form_is_named_once(options):
    (warning,) = tail_warnings(f"{CORES}report index = beta(sagging, {options})")
    assert "`f_c`" in warning and "MPa" in warning


def test_the_student_form_is_judged_under_a_formula_of_ones_own():
    text = 'f ~ predictive("normal", [38, 44, 35, 41, 47, 40])\nreport p = pf(f + {}, precision = 5 %)'
    assert "Student form" in tail_warnings(text.format(20))[0]
    assert not tail_warnings(text.format(-25))


@pytest.mark.parametrize(
    "question",
    [
        "report p = pf(strength(x) - LOAD - y, precision = 5 %)",
        "report p = pf(strength(x) - LOAD - y, precision = 5 %) given vague",
        "report p = pf(strength(x) - LOAD - y, precision = 5 %) given x < 12",
        "report p = pf(strength(x) - y, precision = 5 %) with { y = y + LOAD }",
        "limit g(t) = strength(x) - LOAD - Q(t)\nreport p = pf(fails(g, until = 3 year), precision = 5 %)",
        "table t for s in [LOAD, 18] { p = pf(strength(x) - s - y, precision = 5 %) }",
    ],
)
def test_a_caution_is_judged_at_the_failures(question):
    (warning,) = tail_warnings(GUARDED + question.replace("LOAD", "12"))
    assert "`x`" in warning and "tested above 7.5" in warning
    assert not tail_warnings(GUARDED + question.replace("LOAD", "19"))


def test_a_tail_is_named_once_however_many_results_rest_on_it():
    reports = "".join(f'report b{load} = beta(sagging - {load} kNm, method = "form")\n' for load in (0, 900))
    assert len(tail_warnings(CORES + reports)) == 1
