"""FORM given evidence on single variables, where the limit surface is a plane and the index is known."""

from math import hypot, sqrt

import pytest
from scipy import stats
from support import messages, results, run

R = "R ~ normal(mean = 10, sd = 2)\n"


def test_a_reading_updates_the_index_and_the_design_point():
    found = results(f"""{R}S ~ normal(mean = 5, sd = 1)
        evidence core {{ observe 12 ~ normal(mean = R, sd = 2) }}
        result = reliability(R - S, method = "form") given core
        report index = result.beta
        report weakest = result.design_point.R""")
    mean, sd = 11, sqrt(2)
    index = (mean - 5) / hypot(sd, 1)
    assert found["index"].value == pytest.approx(index, rel=1e-6)
    assert found["weakest"].value == pytest.approx(mean - index * sd**2 / hypot(sd, 1), rel=1e-5)


@pytest.mark.parametrize(("lower", "upper"), [(9, 100), (-100, 11), (9, 9.5), (18, 100)])
@pytest.mark.parametrize("share", [1e-6, 0.3, 1 - 1e-6])
def test_observed_bounds_truncate_the_variable(lower, upper, share):
    load = float(stats.truncnorm.ppf(share, (lower - 10) / 2, (upper - 10) / 2, 10, 2))
    found = results(f'{R}report index = beta(R - {load!r}, method = "form") given {lower} < R < {upper}')
    assert found["index"].value == pytest.approx(-stats.norm.ppf(share), abs=1e-4)


def test_each_row_of_a_table_has_its_own_evidence():
    found = (
        results(f"""{R}table proofs for carried in [8, 9] {{
            p = pf(R - 9.5, method = "form") given R > carried
        }}""")["proofs"]
        .columns["p"]
        .value
    )
    assert found == pytest.approx([1 - stats.norm.sf(9.5, 10, 2) / stats.norm.sf(at, 10, 2) for at in (8, 9)], rel=1e-5)


@pytest.mark.parametrize("observed", ["abs(R - 10) > 3", "R > S"], ids=["two peaks", "two variables"])
def test_what_leaves_no_independent_smooth_variables_is_refused(observed):
    outcome = run(f'{R}S ~ normal(mean = 5, sd = 1)\nreport p = pf(R - S - 1, method = "form") given {observed}')
    assert "cannot take the evidence" in messages(outcome, "error")[0]
