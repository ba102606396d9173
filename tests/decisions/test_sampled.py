"""Findings about continuous variables, against closed forms and quadrature."""

import re

import numpy as np
import pytest
from scipy.special import ndtr
from support import ERRORS, messages, results, run

from bra.cli.driver.outcome import Status

GIRDER = """
R ~ normal(mean = 1000 kNm, sd = 100 kNm)
S ~ normal(mean = 560 kNm, sd = 80 kNm)
reading ~ normal(mean = R, sd = 40 kNm)
limit bending = R - S
"""
NORMAL = """
loss ~ normal(mean = 0, sd = 10)
y ~ normal(mean = loss, sd = 10)
decision act { option no { cost 0 }; option yes { cost loss } }
"""
Z = np.linspace(-8, 8, 1601)
W = np.exp(-(Z**2) / 2) / np.exp(-(Z**2) / 2).sum()


def girder_pf(load, error=40):
    """The failure probability after each reading on the grid Z."""
    variance = 1 / (100**-2 + error**-2)
    return ndtr((load - 1000 - np.sqrt(100**2 - variance) * Z) / np.sqrt(variance + 80**2))


def assert_agrees(figure, truth, precision=0.01):
    assert figure.value == pytest.approx(truth, abs=ERRORS * figure.error)
    assert figure.error < precision * abs(truth)


def test_a_rare_failure_and_a_continuous_reading_give_a_threshold():
    shown = results(f"""{GIRDER}
        decision act {{ option leave {{ cost 160e3 * pf(bending) }}; option strengthen {{ cost 100 }} }}
        decision test {{ option no {{ next act }}; option yes {{ cost 20; learn reading; next act }} }}
        report test
    """)["test"]
    risk = 160e3 * girder_pf(560)
    assert_agrees(shown.cost, 20 + W @ np.minimum(risk, 100))
    assert_agrees(shown.options["no"], W @ risk)
    threshold = re.fullmatch(r"act: strengthen if reading < ([\d.]+) kNm", shown.strategy.policy[1])
    assert float(threshold[1]) == pytest.approx(1000 + np.hypot(100, 40) * Z[np.argmin(abs(risk - 100))], abs=6)


def test_the_risk_that_a_policy_leaves_is_found_though_samples_of_the_prior_miss_it():
    found = results(f"""{GIRDER}
        decision act {{ option leave {{ cost 1e9 * pf(R - S - 150 kNm) }}; option strengthen {{ cost 100 }} }}
        decision test {{ option yes {{ learn reading; next act }} }}
        report least = test.cost
    """)
    assert_agrees(found["least"], W @ np.minimum(1e9 * girder_pf(710), 100))


def test_the_value_of_a_sample_of_the_truth_and_of_noise():
    found = results(f"""{NORMAL}
        noise ~ normal(mean = 0, sd = 1) for i in 1 .. 5
        report sample = value_of_information(act, y)
        report perfect = value_of_information(act, [y, loss])
        report useless = value_of_information(act, noise)
    """)
    assert_agrees(found["sample"], np.sqrt(50 / (2 * np.pi)))
    assert_agrees(found["perfect"], np.sqrt(100 / (2 * np.pi)))
    assert found["useless"].value == 0


def test_findings_that_are_tied_to_the_cost_but_say_nothing_of_its_mean_do_not_flatter_it():
    found = results("""
        x ~ normal(mean = 0, sd = 1) for i in 1 .. 4
        sign ~ normal(mean = 0, sd = 1)
        decision act { option no { cost 0 }; option yes { cost sign * sum(x) } }
        report worth = value_of_information(act, x)
    """)["worth"]
    assert found.value <= ERRORS * found.error < 0.05


def test_a_second_reading_is_bought_only_where_the_first_leaves_doubt():
    shown = results(f"""{NORMAL}
        second ~ normal(mean = loss, sd = 5)
        decision again {{ option stop {{ next act }}; option more {{ cost 0.8; learn second; next act }} }}
        decision first {{ option go {{ learn y; next again }} }}
        report first
    """)["first"]
    mean = np.sqrt(50) * Z
    later = np.minimum(mean[:, None] + np.sqrt(50 - 1 / (1 / 50 + 1 / 25)) * Z, 0) @ W
    assert_agrees(shown.cost, W @ np.minimum(np.minimum(mean, 0), 0.8 + later))
    assert any(re.fullmatch(r"again: more if -[\d.]+ <= y < [\d.]+", each) for each in shown.strategy.policy)


def test_the_weakest_of_two_members_decides():
    found = results("""
        R ~ normal(mean = 0, sd = 1) for i in 1 .. 2
        a ~ normal(mean = R[1], sd = 0.5); b ~ normal(mean = R[2], sd = 0.5)
        decision act { option leave { cost 100 * probability(min(R) < -1.5) }; option repair { cost 20 } }
        decision test { option go { learn a; learn b; next act } }
        report least = test.cost
    """)
    holds = ndtr((np.sqrt(0.8) * Z + 1.5) / np.sqrt(0.2))
    assert_agrees(found["least"], W @ np.minimum(100 * (1 - np.outer(holds, holds)), 20) @ W)


def test_discrete_and_continuous_findings_together_after_evidence():
    found = results(f"""{NORMAL}
        evidence old {{ observe 6 ~ normal(mean = loss, sd = 10) }}
        high = loss > 8
        decision test {{ option go {{ learn high; learn y; next act }} }}
        report least = test.cost given old
    """)
    loss = 3 + np.sqrt(50) * Z
    seen = np.linspace(-70, 70, 701)
    density = np.exp(-((seen[:, None] - loss) ** 2) / 200) / np.sqrt(200 * np.pi) * 0.2
    assert_agrees(found["least"], np.minimum(density @ (W * loss * (loss <= 8)), 0).sum())


def test_an_option_that_is_barred_by_its_updated_probability():
    found = results("""
        R ~ normal(mean = 3, sd = 1)
        reading ~ normal(mean = R, sd = 1)
        decision act {
          option leave { cost if probability(R < 1) > 0.05 then infinity else 0 }
          option repair { cost 10 }
        }
        decision test { option go { learn reading; next act } }
        report least = test.cost
    """)
    assert_agrees(found["least"], 10 * ndtr((1 - 3) / np.sqrt(0.5) + 1.644854), precision=0.02)


def test_the_price_at_which_a_test_stops_paying():
    found = results(f"""{NORMAL}
        price = 1
        decision test {{ option no {{ next act }}; option yes {{ cost price; learn y; next act }} }}
        report even = solve((test.options.yes.cost with {{ price = p }}) == 0 for p in 0 .. 10)
    """)
    assert_agrees(found["even"], np.sqrt(50 / (2 * np.pi)))


def test_options_that_cannot_be_told_apart_are_said_to_be_so():
    """Equal options lie more than two errors apart on one stream in twenty, so up to four are tried."""
    text = f"""{NORMAL}
        other ~ normal(mean = loss, sd = 10)
        decision test {{ option one {{ learn y; next act }}; option two {{ learn other; next act }} }}
        report best = test.best
    """
    outcomes = (run(text, seed=seed) for seed in range(4))
    close = next((outcome for outcome in outcomes if outcome.results[0].shown.too_close), None)
    assert close and any("too close" in each for each in messages(close, "warning"))


def test_the_numbers_do_not_depend_on_the_threads():
    text = NORMAL + "report worth = value_of_information(act, y)"
    assert results(text, threads=1) == results(text, threads=3)


def test_a_cost_that_is_undefined_on_samples_is_refused():
    outcome = run(NORMAL.replace("cost loss", "cost sqrt(loss + 20) - 4") + "report w = value_of_information(act, y)")
    assert outcome.status == Status.WRONG_INPUT
    assert "undefined" in messages(outcome, "error")[0]


def test_failure_under_a_yearly_load():
    found = results("""
        R ~ normal(mean = 5, sd = 1)
        reading ~ normal(mean = R, sd = 0.5)
        S ~ normal(mean = 0, sd = 1) every 1 year
        limit g(t) = R - S(t)
        decision act { option leave { cost 1000 * pf(fails(g, until = 10 year)) }; option repair { cost 10 } }
        decision test { option go { learn reading; next act } }
        report least = test.cost
    """)
    risk = 1000 * (1 - ndtr(5 + np.sqrt(0.8) * Z[:, None] + np.sqrt(0.2) * Z) ** 10) @ W
    assert_agrees(found["least"], W @ np.minimum(risk, 10))


def test_evidence_that_conflicts_with_the_model_is_remarked_on():
    outcome = run(f"""{NORMAL}
        evidence odd {{ observe -5 ~ normal(mean = 0.1 * loss + 60, sd = 10) }}
        report worth = value_of_information(act, y) given odd
    """)
    assert any("`odd`" in each for each in messages(outcome, "warning"))


def test_a_search_after_a_continuous_finding_is_refused_with_a_way_out():
    outcome = run(f"""{NORMAL}
        decision test {{ option go {{ learn y; cost minimize(x + 99 * pf(x - loss) for x in 0 .. 50).value }} }}
        report test
    """)
    assert outcome.status == Status.SOLVER_FAILED
    assert "list a few values" in messages(outcome, "error")[0]


def test_information_that_changes_the_choice_only_far_out_in_a_tail():
    found = results("""
        R ~ normal(mean = 0, sd = 1); x ~ normal(mean = 0, sd = 1)
        decision act { option leave { cost 100 * pf(13 + R - 3 * x) }; option repair { cost 0.5 } }
        report worth = value_of_information(act, R, precision = 2 %)
    """)
    assert_agrees(found["worth"], W @ np.maximum(100 * ndtr((-13 - Z) / 3) - 0.5, 0), precision=0.15)


def test_the_risk_that_is_left_after_a_survived_proof_load_is_found():
    found = results("""
        R ~ normal(mean = 0, sd = 1); x ~ normal(mean = 0, sd = 1); y ~ normal(mean = R, sd = 5)
        decision act { option leave { cost 1e9 * pf(R + 2 - 0.2 * x) }; option repair { cost 100 } }
        decision test { option go { learn R > -1; learn y; next act } }
        report least = test.cost
    """)
    R = np.linspace(-1, 3, 4001)
    left = 1e9 * np.trapezoid(ndtr(-5 * (R + 2)) * np.exp(-(R**2) / 2), R) / np.sqrt(2 * np.pi)
    assert_agrees(found["least"], 100 * ndtr(-1) + left)


def test_many_rare_events_over_the_same_variables_share_their_samples():
    found = results(f"""{NORMAL}
        decision test {{ option go {{ learn y; cost sum(1e4 * pf(35 + i / 100 - loss) for i in 1 .. 70) }} }}
        report least = test.cost
    """)
    assert_agrees(found["least"], 1e4 * ndtr(-3.5 - np.arange(1, 71) / 1000).sum())


def test_a_table_over_a_price_fits_one_policy():
    found = results(f"""{NORMAL}
        price = 1
        decision test {{ option yes {{ cost price; learn y; next act }} }}
        table costs for p in [0, 1] {{ least = test.cost with {{ price = p }} }}
        report step = costs.least[2] - costs.least[1]
    """)
    assert found["step"].value == pytest.approx(1, abs=1e-12)


def test_a_cost_with_a_long_tail_and_no_event_draws_the_samples_to_it():
    found = results(NORMAL + "decision test { option go { learn y; cost exp(0.35 * loss) } }\nreport least = test.cost")
    assert_agrees(found["least"], np.exp(3.5**2 / 2))


def test_more_samples_are_fitted_to_where_the_fit_loses_too_much():
    """The first fit loses 40 %. Scoring and the last fit may each leave 6 %, and the latter is only estimated."""
    found = results("""
        x ~ normal(mean = 0, sd = 1) for i in 1 .. 8
        noise ~ normal(mean = 0, sd = 25)
        decision act { option no { cost 0 }; option yes { cost sum(x) + noise } }
        report worth = value_of_information(act, x, precision = 2 %)
    """)
    assert_agrees(found["worth"], np.sqrt(8 / (2 * np.pi)), 0.15)


def test_a_condition_on_a_finding_may_be_undefined_in_a_branch_that_is_not_taken():
    found = results("""
        y ~ normal(mean = 0, sd = 1)
        decision act { option leave { cost if y > 0 then (if sqrt(y) < 1 then 1 else 9) else 0 }
                       option fix { cost 2 } }
        decision test { option go { learn y; next act } }
        report least = test.cost
    """)
    assert_agrees(found["least"], 0.5 + ndtr(-1))


def test_no_advice_is_given_for_rare_findings_at_which_the_bridge_is_lost_either_way():
    shown = results("""
        x ~ normal(mean = 0, sd = 1); y ~ normal(mean = x, sd = 0.02)
        decision act { option leave { cost 300 * pf(2.9 - x) }; option fix { cost 1 + 300 * pf(3.2 - x) } }
        decision test { option go { learn y; next act } }
        report test
    """)["test"]
    assert [re.sub(r" [\d.]+$", "", rule) for rule in shown.strategy.policy[1:]] == [
        "act: leave if y <",
        "act: fix if y >=",
    ]
