"""Diagnostics and results as a terminal shows them."""

from textwrap import dedent

import click

from bra.cli.driver.outcome import Choice, Columns, Fields, Figure, Outcome, Result, Update, Verdict
from bra.cli.terminal.diagnostics import render_diagnostic
from bra.cli.terminal.results import render_checks, render_outcome, render_results
from bra.lang.diagnostics import Diagnostic, Label, Source, Span
from bra.runtime.core.answer import Branch, Fork, Spread, Strategy

SLAB = Source("slab.bra", "\n" * 13 + "limit bending = M_R - Q\n")


def span(source, text):
    start = source.text.index(text)
    return Span(source, start, start + len(text))


ANYWHERE = span(SLAB, "limit")


def assert_shows(rendered, expected):
    assert click.unstyle(rendered) == dedent(expected).strip("\n")


def result(name, shown, notes=()):
    return Result(name, shown, ANYWHERE, notes)


def test_labels_stand_under_their_operands():
    labels = (Label(span(SLAB, "M_R"), "moment (kNm)"), Label(span(SLAB, "Q"), "force (kN)"))
    help = "a length may be missing, as in `Q * lever_arm`"
    assert_shows(
        render_diagnostic(Diagnostic("cannot subtract a force from a moment", span(SLAB, "M_R - Q"), help, labels)),
        """
        error: cannot subtract a force from a moment
          --> slab.bra:14:17
        14 | limit bending = M_R - Q
           |                 ^^^   ^ force (kN)
           |                 moment (kNm)
        help: a length may be missing, as in `Q * lever_arm`
        """,
    )


def test_labels_on_other_lines_and_in_other_files():
    case, site = Source("case.bra", "x = 1\nx = (2 +\n 3)"), Source("site.bra", "y = 2")
    labels = (Label(span(case, "x"), "first here"), Label(span(site, "y"), "and here"))
    assert_shows(
        render_diagnostic(Diagnostic("twice", span(case, "(2 +\n 3)"), labels=labels, severity="warning")),
        """
        warning: twice
          --> case.bra:2:5
         1 | x = 1
           | ^ first here
         2 | x = (2 +
           |     ^^^^
          --> site.bra:1:1
         1 | y = 2
           | ^ and here
        """,
    )


def test_carets_allow_for_tabs_wide_letters_and_control_characters():
    source = Source("a\x1b[2J", '\t桥 = "\x1b[31m" + q')
    assert render_diagnostic(Diagnostic("\x07[red]", span(source, "q"))).count("\x1b[31m") == 2  # Our own colours.
    assert_shows(
        render_diagnostic(Diagnostic("\x07[red]", span(source, "q"))),
        r"""
        error: \x07[red]
          --> a\x1b[2J:1:16
         1 |  桥 = "\x1b[31m" + q
           |                    ^
        """,
    )


def test_a_long_line_is_cut_around_the_mark():
    source = Source("case.bra", "x = " + "a + " * 3000 + "wrong" + " + a" * 3000)
    _, _, line, carets = click.unstyle(render_diagnostic(Diagnostic("no", span(source, "wrong")))).split("\n")
    assert len(line) < 160
    assert line.index("wrong") == carets.index("^^^^^")


def test_each_figure_says_how_far_it_can_be_trusted():
    results = [
        result("life", Figure(28.3217, "year", 0.131, "monte_carlo"), ("held constant in time: R",)),
        result("β", Figure(4.098876, method="form", approximate=True)),
        result("p", Figure(3e-7, method="monte_carlo", bound=True)),
        result("best", Fields({"at": Figure([1.0, 2.5], "m"), "safe": Figure(True, too_close=True)})),
    ]
    assert_shows(
        render_results(results),
        """
        life      = 28.32 ± 0.13 year   (Monte Carlo)
          held constant in time: R
        β         = 4.099               (FORM; an approximation)
        p         = 3e-7                (Monte Carlo; only a bound: no failure was found)
        best.at   = [1, 2.5] m
        best.safe = true                (too close to call)
        """,
    )


def test_a_design_point_and_a_table():
    record = {
        "pf": Figure(2.0757e-5, method="form", approximate=True),
        "beta": Figure(4.098876, method="form", approximate=True),
        "alpha": Fields({"R": Figure(0.6), "S": Figure(-0.8)}),
        "importance": Fields({"R": Figure(0.36), "S": Figure(0.64)}),
        "design_point": Fields({"R": Figure(527.45123, "MPa"), "S": Figure(1.23456, "kN")}),
    }
    table = {"t": Figure([5.0, 10.0], "year"), "p": Figure([0.0123, 0.25], "", [1e-4, 0.004], "importance")}
    assert_shows(
        render_results([result("slab", Fields(record, "reliability")), result("ageing", Columns(table))]),
        """
        slab
          beta = 4.099      (FORM; an approximation)
          pf   = 2.076e-5   (FORM; an approximation)

          variable    alpha   importance   design point
          --------   ------   ----------   ------------
          S          -0.800       64.0 %       1.235 kN
          R          +0.600       36.0 %     527.5 MPa

        ageing
          t [year]                   p
          --------   -----------------
                 5   0.01230 ± 0.00010
                10   0.250 ± 0.004
          p: importance sampling
        """,
    )


def test_without_a_design_point_the_importances_are_listed():
    record = Fields({"importance": Fields({"R": Figure(0.25), "S": Figure(0.75)})}, "reliability")
    lines = click.unstyle(render_results([result("system", record)])).split("\n")
    assert [line.split() for line in lines[-2:]] == [["S", "75.0", "%"], ["R", "25.0", "%"]]


def test_a_decision_shows_its_tree_and_policy():
    act = Fork("decision", "act", (Branch("repair", 30.0, best=True), Branch("leave", 41.5)))
    alarm = Fork("chance", "alarm", (Branch("alarm", 30.0, None, 0.25, then=act), Branch("not alarm", 2.0, None, 0.75)))
    tree = Fork("decision", "inspect", (Branch("none", 13.5), Branch("visual", 12.0, best=True, then=alarm)))
    choice = Choice(
        Figure("visual"), Figure(12.0, "kNOK", method="exact"), {}, Strategy(tree, ("act: repair if alarm",))
    )
    assert_shows(
        render_results([result("inspect", choice)]),
        """
        inspect
          best          = visual
          expected cost = 12 kNOK   (exact)

          option (* best) or finding   probability   expected cost
          --------------------------   -----------   -------------
            none                                         13.5 kNOK
          * visual                                       12 kNOK
                alarm                         0.25       30 kNOK
                  * act: repair                          30 kNOK
                    act: leave                           41.5 kNOK
                not alarm                     0.75        2 kNOK

          Policy
            act: repair if alarm
        """,
    )


def test_checks_show_the_digits_that_decided_them():
    target = ("3.8", Figure(3.8))
    checks = [
        Verdict(ANYWHERE, "b >= 3.8", False, sides=(("b", Figure(3.7999996)), target)),
        Verdict(ANYWHERE, "c >= 3.8", True, True, (("c", Figure(3.803, "", 0.004, "subset")), target)),
    ]
    assert_shows(
        render_checks(checks),
        """
        Checks
          FAILED                      b >= 3.8
                                        b = 3.7999996
          passed, too close to call   c >= 3.8
                                        c = 3.803 ± 0.004 (subset simulation)
        """,
    )


def test_the_whole_names_what_was_set_what_was_learnt_and_that_there_were_warnings():
    update = Update("cores", "f_c", "MPa", Spread(37.512, 5.013, (), ()), Spread(31.234, 2.456, (), ()))
    outcome = Outcome("Slab", 7, updates=[update], diagnostics=[Diagnostic("unused", severity="warning")])
    shown = click.unstyle(render_outcome(outcome, ["As = 1 mm^2"])).split("\n")
    assert shown[:4] == ["Slab", "with As = 1 mm^2", "", "Updated by cores"]
    assert shown[6].split() == ["f_c", "[MPa]", "37.5", "5", "31.2", "2.5"]
    assert shown[-1].endswith("seed 7. The run gave 1 warning.")
