"""Discrete trees, against rollback written out by hand."""

from functools import cache

import pytest
from scipy import stats
from support import ERRORS, messages, results, run

from bra.cli.driver.outcome import Status

INSPECTION = """
damaged ~ bernoulli(p = 0.6)
alarm ~ bernoulli(p = if damaged then 0.80 else 0.25)
decision act {
  option repair { cost 30_045 NOK }
  option leave  { cost if damaged then 45_000 NOK else 45 NOK }
}
decision inspect {
  option none   { next act }
  option visual { cost 3000 NOK; learn alarm; next act }
}
"""


def test_the_tree_is_rolled_back_with_its_policy():
    shown = results(INSPECTION + "report inspect")["inspect"]
    none, visual = shown.strategy.tree.branches
    assert (none.best, visual.best, shown.cost.error) == (False, True, None)
    assert (none.cost, visual.cost) == pytest.approx((27_018, 25_839.6))
    assert [each.label for each in visual.then.branches] == ["alarm", "not alarm"]
    assert [each.probability for each in visual.then.branches] == pytest.approx([0.58, 0.42])
    assert shown.strategy.policy == ("inspect: visual", "act: repair if alarm", "act: leave if not alarm")


def stages(count):
    """Damage appears by chance in each period and stays until it is repaired."""
    lines = ["bad0 = false"]
    for k in range(1, count + 1):
        after, renewed = (f"; next look{k + 1}", f" with {{ bad{k} = false }}") if k < count else ("", "")
        lines += [
            f"new{k} ~ bernoulli(p = {0.05 + 0.01 * k:.2f})",
            f"bad{k} = bad{k - 1} or new{k}",
            f"alarm{k} ~ bernoulli(p = if bad{k} then 0.85 else 0.1)",
            f"decision act{k} {{",
            f"  option wait {{ cost if bad{k} then 40 else 0{after} }}",
            f"  option repair {{ cost 25{after}{renewed} }}",
            "}",
            f"decision look{k} {{",
            f"  option skip {{ next act{k} }}",
            f"  option inspect {{ cost 1.5; learn alarm{k}; next act{k} }}",
            "}",
        ]
    return "\n".join(lines)


def test_eight_stages_of_inspection_and_repair():
    @cache
    def look(k, before):
        if k > 8:
            return 0.0
        p = before + (1 - before) * (0.05 + 0.01 * k)
        alarm = 0.85 * p + 0.1 * (1 - p)
        informed = alarm * act(k, 0.85 * p / alarm) + (1 - alarm) * act(k, 0.15 * p / (1 - alarm))
        return min(act(k, p), 1.5 + informed)

    def act(k, p):
        return min(40 * p + look(k + 1, p), 25 + look(k + 1, 0.0))

    found = results(stages(8) + "\nreport least = look1.cost")["least"]
    assert found.value == pytest.approx(look(1, 0.0), rel=1e-9)
    assert found.error is None


def test_a_count_is_learnt_exactly():
    found = results("""
        bad ~ bernoulli(p = 0.3)
        cracks ~ poisson(mean = if bad then 6 else 2)
        decision act { option leave { cost if bad then 100 else 0 }; option repair { cost 40 } }
        report worth = value_of_information(act, cracks)
        decision count { option go { learn cracks; next act } }
        report count
    """)
    joint = [(0.3 * stats.poisson.pmf(n, 6), 0.7 * stats.poisson.pmf(n, 2)) for n in range(80)]
    assert found["worth"].value == pytest.approx(30 - sum(min(100 * a, 40 * (a + b)) for a, b in joint))
    assert found["count"].strategy.policy[1:] == ("act: leave if cracks <= 4", "act: repair if cracks >= 5")


def test_continuous_costs_behind_a_discrete_state_keep_their_rare_probabilities():
    found = results("""
        damaged ~ bernoulli(p = 0.2)
        alarm ~ bernoulli(p = if damaged then 0.9 else 0.1)
        R ~ normal(mean = if damaged then 8 else 10, sd = 1)
        decision act { option leave { cost 1e6 * pf(R - 4) }; option repair { cost 10 } }
        report worth = value_of_information(act, alarm)
    """)["worth"]
    bad, good = 1e6 * stats.norm.cdf([-4, -6])
    informed = min(0.18 * bad + 0.08 * good, 2.6) + min(0.02 * bad + 0.72 * good, 7.4)
    assert found.value == pytest.approx(0.2 * bad + 0.8 * good - informed, abs=ERRORS * found.error)
    assert found.error < 0.01 * found.value


def test_a_tree_past_the_stated_size_is_refused(monkeypatch):
    monkeypatch.setattr("bra.runtime.solvers.decisions.rollback.MOST_SITUATIONS", 100)
    outcome = run(stages(8) + "\nreport look1")
    assert outcome.status == Status.SOLVER_FAILED
    assert "more than 100 different situations" in messages(outcome, "error")[0]


def test_advice_that_does_not_hang_on_an_earlier_finding_is_given_once():
    shown = results("""
        a ~ bernoulli(p = 0.5); b ~ bernoulli(p = 0.5)
        decision act { option leave { cost if b then 9 else 0 }; option repair { cost if a then 1 else 2 } }
        decision test { option go { learn a; learn b; next act } }
        report test
    """)["test"]
    assert shown.strategy.policy == ("test: go", "act: repair if b", "act: leave if not b")


@pytest.mark.parametrize(("p", "correlation"), [(0.5, -0.8), (0.2, 0.3), (1e-6, 0.99)])
def test_two_correlated_states_are_summed_exactly(p, correlation):
    found = results(f"""
        a ~ bernoulli(p = {p}); b ~ bernoulli(p = {p}); correlate a, b = {correlation}
        report both = probability(a and b)
    """)["both"]
    assert (found.value, found.error) == (pytest.approx(p * p + correlation * p * (1 - p), rel=1e-7), None)


def test_variables_are_brought_in_so_that_few_are_in_hand():
    """In the order in which they are written, all 20 of the first sum would be kept for the second."""
    found = results("""
        a ~ bernoulli(p = 0.5) for i in 1 .. 20; b ~ bernoulli(p = 0.5) for i in 1 .. 20
        first = sum(if a[i] then 1 else 0 for i in 1 .. 20)
        report all_agree = probability(first == sum(if a[i] and b[i] then 1 else 0 for i in 1 .. 20))
    """)["all_agree"]
    assert (found.value, found.error) == (pytest.approx(0.75**20, rel=1e-9), None)
