"""The Python API. FORM is exact on this linear case: beta = (centre - 4) / 2."""

import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from support import ERRORS, shifted

import bra

CASE = """
title "<b>Girder</b>"
centre = 10 kN
label = "<i>as built</i>"
loads = [1 kN]
R ~ normal(mean = centre, sd = 1.6 kN)
S ~ normal(mean = 4 kN, sd = 1.2 kN)
limit g = R - S
report form = reliability(g, method = "form")
report p = pf(g)
report label
report total = sum(loads)
table sweep for extra in [0 kN, 2 kN] { p = pf(g - extra) }
decision act {
  option leave { cost 1 MNOK * pf(g, method = "form") }
  option repair { cost 2000 NOK }
}
report act in NOK
check form.beta >= 3.5
"""


@pytest.fixture(scope="module")
def case():
    return bra.loads(CASE)


def test_results(case):
    results = case.run(seed=shifted())
    assert results["form"]["beta"].value == pytest.approx(3)
    assert results["form"]["design_point"]["R"].to("N").value == pytest.approx(6160, rel=1e-5)
    assert results["p"].value == pytest.approx(1.349898e-3, abs=ERRORS * results["p"].error)
    assert (results["act"].best, results["act"].options["repair"].value) == ("leave", 2000)
    assert not results.passed and results.checks[0].line == 19


def test_a_table_goes_into_pandas(case):
    frame = pd.DataFrame(case.run(seed=shifted())["sweep"].to_dict())
    assert list(frame) == ["extra [kN]", "p", "p error"]
    assert all(abs(frame["p"] - [1.349898e-3, 2.275013e-2]) < ERRORS * frame["p error"])
    assert all(frame["p error"] < 0.011 * frame["p"])


def test_a_case_is_loaded_from_a_path(tmp_path):
    (tmp_path / "case.bra").write_text("report xs = [1 m, 2 m] in mm", encoding="utf-16")
    found = bra.load(tmp_path / "case.bra").run()["xs"]
    assert isinstance(found.value, np.ndarray) and (found.value.tolist(), found.unit, found.error) == (
        [1000, 2000],
        "mm",
        None,
    )


def test_replacing_leaves_the_case_as_it_was(case):
    form = 'beta(g, method = "form")'
    assert case.replace(centre="12 kN").evaluate(form).value == pytest.approx(4)
    assert case.replace("S = 2 kN").evaluate(form).value == pytest.approx(5)
    assert case.replace(centre=case.evaluate("2 * centre in N")).evaluate(form).value == pytest.approx(8)
    assert case.replace(loads=bra.Quantity(np.array([1e-3, 2.5]), "MN")).evaluate("total").value == 2501
    assert case.evaluate(form).value == pytest.approx(3)


def test_the_seed_decides_and_the_threads_do_not(case):
    assert (
        case.evaluate("p", seed=shifted(3), threads=1).value
        == case.evaluate("p", seed=shifted(3), threads=2).value
        != case.evaluate("p").value
    )


def test_errors_carry_their_diagnostics(case):
    with pytest.raises(bra.CaseError, match="1 m \\+ 1 kg") as raised:
        bra.loads("a = 1 m + 1 kg\nb = c")
    assert [each.line for each in pickle.loads(pickle.dumps(raised.value)).diagnostics] == [1, 2]
    with pytest.raises(bra.CaseError, match="add its unit"):
        case.replace(centre=5)
    with pytest.raises(bra.CaseError, match="cannot find"):
        bra.load("nowhere.bra")
    with pytest.raises(bra.SolverError, match="no root"):
        case.evaluate("solve(x == 2 for x in 0 .. 1)")


def test_a_warning_is_never_silent():
    with pytest.warns(bra.CaseWarning, match="unit only"):
        bra.loads("").evaluate("pi * 25 mm^2 / 4")


def test_results_show_in_a_notebook_and_text_stays_text(case):
    results = case.run()
    for each in (results, *results.values()):
        assert "<i>" not in each._repr_html_() and "<b>Girder" not in each._repr_html_()
    assert "&lt;b&gt;Girder" in results._repr_html_() and "<th>extra [kN]</th>" in results["sweep"]._repr_html_()
    assert repr(results["total"]) == "1 kN"


BEAM = """
q ~ normal(mean = 10 kN/m, sd = 2 kN/m)
P ~ normal(mean = 0 kN, sd = 6 kN)
report b = beta(90 kNm - midspan(q, P, span = 6000 mm), method = "form")
"""


def beam(**options):
    units = {"q": "kN/m", "P": "N", "span": "m"}
    return bra.Function(lambda q, P, span: q * span**2 / 8 + P / 1000 * span / 4, units, "kNm", **options)


def test_a_python_function_with_units():
    midspan = beam()
    assert bra.loads(BEAM, functions={"midspan": midspan}).run()["b"].value == pytest.approx(
        45 / np.hypot(9, 9), abs=1e-6
    )
    assert 5 <= midspan.calls < 200


def test_the_calls_of_a_function_can_be_capped():
    midspan = beam(max_calls=1000)
    case = bra.loads(BEAM, functions={"midspan": midspan})
    with pytest.raises(bra.SolverError, match="1,000 calls"):
        case.evaluate("mean(midspan(q, P, 6 m)^2)")
    assert midspan.calls <= 1000


def test_a_function_is_held_to_its_units_and_shape():
    with pytest.raises(bra.CaseError, match="must be a length"):
        bra.loads(BEAM.replace("6000 mm", "6"), functions={"midspan": beam()})
    with pytest.raises(bra.CaseError, match="one number for each point"):
        bra.loads("", functions={"f": bra.Function(lambda x: 1.0, {"x": ""})}).evaluate("f(2)")
    with pytest.raises(TypeError, match="units"):
        bra.loads("", functions={"f": abs})


def test_importing_the_package_loads_no_numerics():
    subprocess.run([sys.executable, "-c", "import bra, sys; assert 'numpy' not in sys.modules"], check=True)
