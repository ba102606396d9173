"""Each of these fails without one heuristic of the sampled decisions."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr
from support import assert_within_error, messages, results, run, shifted

from bra.runtime.core.errors import SolverError
from bra.runtime.solvers.decisions import sampler, tables
from bra.runtime.solvers.decisions.boundary import fit_boundary
from bra.runtime.solvers.decisions.findings import scale_of

READING = "x ~ normal(mean = 0, sd = 1); y ~ normal(mean = x, sd = 1)\n"


def least_cost(model, steps):
    return results(f"{model}\ndecision test {{ option go {{ learn y; {steps} }} }}\nreport least = test.cost")["least"]


def aimed_sampler(monkeypatch, model, cost):
    """The run is stopped once the samples have been aimed."""
    found, aim = [], sampler.Sampler.aim

    def aim_and_stop(self, events):
        aim(self, events)
        found.append(self)
        raise SolverError("stopped")

    with monkeypatch.context() as patch:
        patch.setattr(sampler.Sampler, "aim", aim_and_stop)
        run(f"{model}\ndecision test {{ option go {{ learn y; cost {cost} }} }}\nreport least = test.cost")
    return found[0]


def test_a_rare_state_is_sought_though_no_event_names_it():
    model = READING + "size ~ categorical(values = [1, 1e7], weights = [0.9999999, 1e-7])"
    assert_within_error(least_cost(model, "cost (10 + x) * size"), 20, 0.2)


def test_a_rare_turn_of_the_path_is_sought():
    model = READING + "decision a { option z { cost 1e9 } }\ndecision b { option z { cost x } }"
    assert_within_error(least_cost(model, "next if y > 7 then a else b"), 1e9 * ndtr(-7 / 2**0.5), 4)


def test_a_rare_finding_gets_its_own_advice():
    shown = results("""
        x ~ normal(mean = 0, sd = 1); alarm = x > 5
        decision act { option leave { cost 100 + x }; option repair { cost 104 } }
        decision test { option go { learn alarm; next act } }
        report test
    """)["test"]
    assert "act: repair if alarm" in shown.strategy.policy


def test_outliers_do_not_hide_what_the_other_findings_say():
    found = results("""
        x ~ normal(mean = 0, sd = 1); e ~ student(dof = 0.3, location = 0, scale = 0.1)
        decision act { option no { cost 0 }; option yes { cost x - 0.5 } }
        report worth = value_of_information(act, x + e, precision = 2 %)
    """)["worth"]
    x, y = np.linspace(-7, 7, 1401), np.linspace(-30, 30, 601)
    savings = stats.t.pdf(y[:, None] - x, 0.3, scale=0.1) @ ((x - 0.5) * stats.norm.pdf(x)) * 0.01
    assert_within_error(found, np.trapezoid(np.maximum(savings, 0), y), 0.01)


def test_the_lightest_components_of_a_proposal_are_left_out(monkeypatch):
    model = "x ~ normal(mean = 0, sd = 1) for i in 1 .. 12; y ~ normal(mean = x[1], sd = 1)"
    case = model, "pf(min(3.5 + i / 6 + x[i] for i in 1 .. 12))"
    lean = aimed_sampler(monkeypatch, *case).density
    monkeypatch.setattr(sampler, "_LEFT_OUT", 0.0)
    assert len(lean.parts) < len(aimed_sampler(monkeypatch, *case).density.parts)


def test_costs_over_one_load_need_no_variable_for_each_year(monkeypatch):
    model = f"{READING}S ~ normal(mean = 0, sd = 1) every 1 year\nlimit g(t) = 2 + x - S(t) - t / 100 year"
    cost = "pf(fails(g, until = 20 year)) + pf(fails(h, until = 20 year))"
    assert len(aimed_sampler(monkeypatch, model + "\nlimit h(t) = g(t) + 1", cost).axes) <= 4


def test_the_blur_of_a_finding_is_small_beside_the_mode_that_it_lies_in():
    """Or else knowing `y = x + (if far then 1000 else 0)` would say next to nothing of `x`."""
    y = np.random.default_rng(shifted()).standard_normal(10_000) + np.resize([0, 1000], 10_000)
    assert tables._blurs(np.array([-1.0, 0.0, 1001.0]), y, scale_of(y, True)).max() < 0.05


def test_beyond_the_samples_the_choice_is_that_at_their_edge():
    rng = np.random.default_rng(shifted())
    z = rng.uniform(-1, 1, (1, 20_000))
    # The log-odds rise to the edge, on a parabola that falls below zero again at 4.
    savings = np.where(rng.logistic(size=20_000) < z[0] * (4 - z[0]), 1.0, -1.0)
    assert (fit_boundary(z, savings, rng).score(np.array([[1.0, 10.0, 100.0]])) > 0).all()


def test_a_heavy_tail_is_read_on_a_logarithmic_scale():
    y = stats.cauchy.ppf(np.linspace(0.001, 0.999, 999))
    assert scale_of(y, True).scaled(np.array([-1e12, 1e12])) == pytest.approx([-35, 35], abs=1)


def test_a_decision_that_falls_far_short_of_its_precision_is_answered_with_a_warning(monkeypatch):
    monkeypatch.setattr("bra.runtime.solvers.decisions.evaluation._MOST_REFOCUSED", 0)
    monkeypatch.setattr("bra.runtime.solvers.decisions.evaluation._MOST_SCORING", 0)
    outcome = run(READING + "decision test { option go { learn y; cost exp(4 * x) } }\nreport least = test.cost")
    assert outcome.results and "mind the stated error" in messages(outcome, "warning")[0]


def test_refocusing_ends_when_it_no_longer_helps(monkeypatch):
    """Here it does nothing at all."""
    rounds = []
    monkeypatch.setattr("bra.runtime.solvers.decisions.evaluation._MOST_SCORING", 0)
    monkeypatch.setattr(sampler.Sampler, "refocus", lambda *_: rounds.append(1))
    least_cost(READING, "cost exp(2 * x)")
    assert len(rounds) == 1
