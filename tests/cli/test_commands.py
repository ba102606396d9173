"""`bra run` and `bra check`: options, exit statuses and JSON."""

import json
import math
import sys
import time
from importlib import import_module
from importlib.metadata import version

import pytest
from support import ERRORS, shifted

from bra.cli.driver.case import Case

BEAM = """title "Beam"
strength = 900 kN
R ~ normal(mean = strength, sd = 80 kN)
S ~ normal(mean = 500 kN, sd = 60 kN)
limit g = R - S
report index = beta(g, method = "form")
report p = probability(R < 820 kN, method = "monte_carlo", samples = 200_000)
check index >= 3.8
"""
NO_DESIGN_POINT = """R ~ uniform(lower = 2, upper = 3)
S ~ uniform(lower = 0, upper = 1)
report b = beta(R - S, method = "form")
"""


def as_json(call):
    assert call.err == ""
    output = json.loads(call.out, parse_constant=lambda word: pytest.fail(f"{word} is not JSON"))
    assert (output["format"], output["status"]) == (1, call.status)
    return output


def test_text_output(bra):
    status, out, err = bra("run", "case.bra", case=BEAM)
    assert (status, err) == (0, "")
    lines = [" ".join(line.split()) for line in out.split("\n")]
    assert {"Beam", "index = 4 (FORM; an approximation)", "passed index >= 3.8"} <= set(lines)
    assert "\x1b" not in out


def test_json_output(bra):
    output = as_json(bra("run", "case.bra", "--json", case=BEAM))
    assert output["results"]["index"] == {"value": pytest.approx(4), "unit": "", "method": "form", "approximate": True}
    p, exact = output["results"]["p"], math.erfc(1 / math.sqrt(2)) / 2
    assert p["value"] == pytest.approx(exact, abs=ERRORS * p["error"])
    assert p["error"] == pytest.approx(math.sqrt(exact * (1 - exact) / 200_000), rel=0.05)
    assert [(check["line"], check["passed"]) for check in output["checks"]] == [(8, True)]


def test_json_names_the_libraries_that_the_digits_depend_on(bra):
    found = as_json(bra("check", "case.bra", "--json", case=BEAM))["environment"]
    assert found["python"] == sys.version.split()[0]
    for library in ("numpy", "scipy", "sympy"):
        assert found[library] == import_module(library).__version__


def test_json_of_infinities_texts_records_and_tables(bra):
    case = BEAM + 'report far = [infinity, -infinity]\nreport name = "Valsøy"\nreport r = reliability(g)\n'
    case += "table t for x in [1 m, 2 m] { y = 2 * x in mm }"
    results = as_json(bra("run", "case.bra", "--json", case=case))["results"]
    assert (results["far"]["value"], results["name"]["value"]) == (["inf", "-inf"], "Valsøy")
    assert results["r"]["fields"]["alpha"]["fields"]["R"]["value"] == pytest.approx(0.8)
    assert results["t"]["columns"]["y"] == {"value": [2000, 4000], "unit": "mm"}


def test_set_replaces_a_definition_and_is_shown(bra):
    status, out, _ = bra("run", "case.bra", "--set", "strength = 0.8 MN", case=BEAM)
    assert status == 1
    assert "with strength = 0.8 MN" in out and "FAILED" in out and "index = 3 " in out


def test_the_numbers_depend_on_the_seed_and_not_on_the_threads(bra):
    options = [("--threads", "1"), ("--threads", "3"), ("--seed", str(shifted(5)))]
    one, three, other = (as_json(bra("run", "case.bra", "--json", *each, case=BEAM))["results"] for each in options)
    assert one == three != other


def test_a_solver_that_cannot_deliver_gives_status_3_and_check_does_not_solve(bra):
    status, out, err = bra("run", "case.bra", case=NO_DESIGN_POINT)
    assert (status, out) == (3, "")
    assert "design point" in err
    assert bra("check", "case.bra") == (0, "case.bra: no errors\n", "")


@pytest.mark.parametrize("command", ["run", "check"])
def test_all_errors_come_in_one_run(bra, command):
    output = as_json(bra(command, "case.bra", "--json", case="a = 1 m + 1 kg\nb = (2 +) * 3\nc = d\nreport a + b + c"))
    assert output["status"] == 2
    assert [(each["file"], each["line"]) for each in output["diagnostics"]] == [("case.bra", n) for n in (1, 2, 3)]
    assert len(output["diagnostics"][0]["labels"]) == 2


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["run"], "Missing argument"),
        (["run", "missing.bra"], "missing.bra"),
        (["run", "."], "folder"),
        (["run", "case.bra", "--seed", "-1"], "--seed"),
        (["run", "case.bra", "--threads", "many"], "--threads"),
        (["run", "case.bra", "--sed", "1"], "--seed"),
        (["run", "case.bra", "--set", "strenght = 1 kN"], "strength"),
        (["run", "case.bra", "--set", "strength = 0,8 MN"], "0.8"),
        (["case.bra"], "bra run case.bra"),
    ],
)
def test_a_wrong_call_names_its_cause_as_text_and_as_json(bra, arguments, cause):
    status, out, err = bra(*arguments, case=BEAM)
    assert (status, out) == (2, "")
    assert cause in err
    output = as_json(bra(*arguments, "--json"))
    assert output["status"] == 2
    assert cause in json.dumps(output["diagnostics"])


def test_an_empty_file_is_no_success(bra):
    status, _, err = bra("run", "case.bra", case="# only a comment\n")
    assert status == 2 and "empty" in err


def test_an_unexpected_exception_is_called_a_bug(bra, monkeypatch):
    monkeypatch.setattr(Case, "run", lambda *_: {}["gone"])
    status, _, err = bra("run", "case.bra", case=BEAM)
    assert status == 3
    assert "bug in bra" in err and "KeyError" in err and "Traceback" not in err


def test_ctrl_c_is_not_lost_in_a_finaliser(bra, monkeypatch):
    class Interrupted:
        def __del__(self):
            raise KeyboardInterrupt

    def run(*_):
        Interrupted()
        for _ in range(3000):
            time.sleep(0.01)

    monkeypatch.setattr(Case, "run", run)
    assert bra("run", "case.bra", case=BEAM) == (130, "", "error: interrupted\n")


def test_text_from_a_case_cannot_steer_the_terminal(bra):
    _, out, _ = bra("run", "case.bra", case='title "[bold]a\x1b]0;b\x07"\nreport x = "\x1b[2J\x08"')
    assert out.startswith("[bold]a\\x1b]0;b\\x07\n\nx = \\x1b[2J\\x08\n")


def test_version_and_doc(bra):
    assert bra("--version") == (0, f"bra {version('bra')}\n", "")
    assert "Source:" in bra("doc", "chloride.fick").out
    status, _, err = bra("doc", "chloride.fik")
    assert status == 2 and "chloride.fick" in err
