"""`Case.sympy`, `Case.function` and `bra compile`, against formulas written out by hand."""

import builtins
import inspect
import subprocess
import sys

import numpy as np
import pytest
import sympy
from scipy import special, stats

import bra
from bra.cli.main import main

YEAR = 365.25 * 86400
TEXT = """
use chloride
width = 2 m
R ~ lognormal(mean = 900 kNm, cov = 0.1)
S ~ normal(mean = 100 kN, sd = 10 kN) for i in 1 .. 3
Q ~ gumbel(mean = 200 kNm, cov = 0.2) every 1 year
k ~ uniform(lower = 0.001 / 1 year, upper = 0.004 / 1 year)
state ~ categorical(values = ["sound", "cracked"], weights = [0.9, 0.1])
hit ~ bernoulli(p = 0.01)
D ~ lognormal(mean = 20 mm^2/year, cov = 0.3)
model Beam(depth) {
  f ~ normal(mean = 30 MPa, cov = 0.1)
  capacity = f * depth^3
}
front = Beam(depth = 0.5 m)
ingress = chloride.fick(surface = 3 kg/m^3, diffusivity = D)
onset = ingress.initiation(cover = 50 mm, critical = 1 kg/m^3)

limit g = R - (sum(S) * width - front.capacity)
limit ageing(t) = R * (1 - k * t) - Q(t)
limit twice(t) = R - Q(t) - Q(t + 1 year)
limit damaged = (if state == "cracked" then 0.5 else 1) * R - (if hit then 300 kNm else 0 kNm)
moment(arm: m, factor = 2) = factor * S[2] * arm
vague(x) = x * R
risk(t) = pf(ageing(t))
evidence test { observe R > 800 kNm }
"""
CASE = bra.loads(TEXT + "report all = [mean(onset) / 1 year, pf(g), pf(twice(1 year)), pf(damaged given test)]")
R, k, Q, t = sympy.symbols("R k Q t")
pytestmark = pytest.mark.filterwarnings("error::bra.CaseWarning")


def compiled(tmp_path, capsys, *arguments, text=TEXT):
    (tmp_path / "case.bra").write_text(text, encoding="utf-8")
    status = main(["compile", str(tmp_path / "case.bra"), *arguments])
    return status, *capsys.readouterr()


def test_symbols_are_named_as_the_variables_and_numbers_are_in_si_units():
    loads, f = sum(sympy.Symbol(f"S[{i}]") for i in (1, 2, 3)), sympy.Symbol("front.f")
    assert CASE.sympy("g") == R - 2 * loads + 0.125 * f
    assert CASE.sympy("ageing") == R * (1 - k * t) - Q
    assert CASE.sympy("ageing(2 year)") == R * (1 - 2 * YEAR * k) - Q
    assert CASE.sympy("moment") == 2 * sympy.Symbol("S[2]") * sympy.Symbol("arm")
    assert CASE.sympy("R < 500 kNm") == (R < 5e5)
    assert CASE.sympy("width") == 2


def test_a_function_takes_arrays_by_name_in_order_as_lists_and_with_units():
    g, resistances = CASE.function("g"), np.array([[9e5], [8e5]])
    assert (g.unit, g.variables) == ("N*m", {"R": "N*m", "S[1]": "N", "S[2]": "N", "S[3]": "N", "front.f": "Pa"})
    assert list(inspect.signature(g).parameters) == ["R", "S_1", "S_2", "S_3", "front_f"]
    strengths = np.array([0, 8, 16])
    expected = resistances - 12 + strengths / 8
    for found in (
        g(resistances, 1, 2, 3, strengths),
        g(R=resistances, S=[1, 2, 3], front_f=strengths),
        g(**{"R": resistances, "S[1]": 1, "S[2]": 2, "S[3]": 3, "front.f": strengths}),
        g(R=bra.Quantity(resistances / 1e3, "kNm"), S=bra.Quantity([1e-3, 2e-3, 3e-3], "kN"), front_f=strengths),
    ):
        np.testing.assert_allclose(found, expected, 1e-14)
    assert CASE.function("ageing").gradient(R=3, Q=1, k=0.5, t=4) == {"R": -1, "Q": -1, "k": -12, "t": -1.5}


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        ({"R": 1, "front_f": 1}, TypeError, r"no value is given for S\[1\]"),
        ({"R": 1, "front_f": 1, "S": [1, 2]}, ValueError, r"S\[3\]"),
        ({"R": 1, "front_f": 1, "S": [1, 2, 3], "S_1": 1}, TypeError, "once"),
        ({"R": 1, "front_f": 1, "S": [1, 2, 3], "width": 3}, TypeError, "case.replace"),
        ({"R": bra.Quantity(1, "kN"), "front_f": 1, "S": [1, 2, 3]}, ValueError, "a moment"),
    ],
)
def test_wrong_arguments(arguments, error, words):
    with pytest.raises(error, match=words):
        CASE.function("g")(**arguments)


def test_texts_are_counted_and_conditions_are_one_or_zero():
    damaged = CASE.function("damaged")
    assert damaged(R=8e5, state=["sound", "cracked", "cracked"], hit=[False, False, True]).tolist() == [8e5, 4e5, 1e5]
    assert damaged(R=8e5, state=2, hit=1) == float(CASE.sympy("damaged").subs({"R": 8e5, "state": 2, "hit": 1})) == 1e5
    assert CASE.function("fails(damaged)")(R=[5e5, 7e5], state=2, hit=1).tolist() == [1, 0]
    with pytest.raises(ValueError, match="sound, cracked"):
        damaged(R=1, state="craked", hit=0)


def test_a_list_that_is_read_at_the_time():
    case = bra.loads("""
X ~ normal(mean = 1, sd = 1)
year_of(t) = floor(t / 1 year) + 1
limit g(t) = [3, 4, 9][year_of(t)] * X - (if ["dry", "wet", "dry"][year_of(t)] == "wet" then 1 else 0)
""")
    times = YEAR * np.array([0.5, 1.5, 2.5, 3.5])
    np.testing.assert_array_equal(case.function("g")(X=2, t=times), [6, 7, 18, np.nan])
    assert case.sympy("g").subs({"X": 2, "t": times[1]}) == 7


def test_a_library_model():
    expected = 0.05**2 / (4 * 1e-12 * special.erfcinv(1 / 3) ** 2)
    assert CASE.function("onset")(D=1e-12) == pytest.approx(expected, rel=1e-12)
    assert float(CASE.sympy("onset").subs("D", 1e-12)) == pytest.approx(expected, rel=1e-12)


def test_what_is_solved_enters_as_a_number_with_a_warning_if_it_is_sampled():
    spread = np.sqrt(np.log(1.01))
    fractile = stats.lognorm(spread, scale=9e5 / np.sqrt(1.01)).ppf(0.05)
    assert CASE.function("R - quantile(R, 0.05)")(R=0) == pytest.approx(-fractile)
    with pytest.warns(bra.CaseWarning, match="standard error"):
        CASE.sympy('R * pf(R - 9 * S[1] * 1 m, method = "monte_carlo", samples = 1000)')


def test_a_load_at_two_times_is_two_symbols():
    with pytest.warns(bra.CaseWarning, match="several versions"):
        assert CASE.sympy("twice") == R - Q - sympy.Symbol("Q_2")


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("gg", "unknown name"),
        ("", "<name>"),
        ("g\nreport R", "only one"),
        ("g in kNm", "SI units"),
        ("S", r"S\[1\]"),
        ("front", "members"),
        ("Beam", "a model"),
        ("state", "a text"),
        ("beta(g)", "result of a solver"),
        ("reliability(g)", "limit state"),
        ("g given test", "leave out `given`"),
        ("fails(ageing, until = 50 year)", "name alone"),
        ("integral(exp(-k * x) for x in 0 year .. 1 year)", "numerically"),
        ("vague", "`x: m`"),
        ("risk", "give the parameter a value"),
    ],
)
def test_what_has_no_formula_is_refused_with_a_way_out(name, words):
    with pytest.raises(bra.CaseError, match=words) as refusal:
        CASE.function(name)
    assert all(problem.line and problem.help for problem in refusal.value.diagnostics)


def test_a_callers_function_has_values_but_no_formula():
    cube = bra.Function(lambda x: x**3, {"x": "mm"}, "kN", max_calls=2)
    case = bra.loads("X ~ normal(mean = 1 mm, sd = 1 mm)\nreport y = cube(X)", functions={"cube": cube})
    assert case.function("y")(X=0.002) == pytest.approx(8000)
    with pytest.raises(bra.CaseError, match=r"case\.function"):
        case.sympy("y")
    with pytest.raises(bra.SolverError, match="limit of 2"):
        case.function("y")(X=[1, 2, 3])


def test_names_are_never_run_or_parsed(monkeypatch):
    names = ["E", "I", "pi_", "lambda", "exit", "numpy", "v1", "girder"]
    case = bra.loads(
        "".join(f"{name} ~ normal(mean = 1, sd = 1)\n" for name in names) + f"report y = {'*'.join(names)}"
    )
    sources = []
    for name in ("eval", "exec", "compile"):
        real = getattr(builtins, name)
        monkeypatch.setattr(builtins, name, lambda *a, real=real, **k: sources.append(str(a[0])) or real(*a, **k))
    expression, value = case.sympy("y"), case.function("y")(**dict.fromkeys(names, 2))
    monkeypatch.undo()
    assert (expression, value) == (sympy.prod(map(sympy.Symbol, names)), 256)
    assert any("kernel" in source for source in sources)
    assert not any("girder" in source for source in sources)


def test_the_output_of_the_command_runs_by_itself(tmp_path, capsys):
    status, printed, _ = compiled(tmp_path, capsys, "g", "--set", "width = 3 m")
    assert status == 0
    for line in ("g = R - 3*S[1] - 3*S[2] - 3*S[3] + 0.125*front.f", "d/d front.f = 0.125", "Formula, in N*m"):
        assert line in printed
    (tmp_path / "limit.py").write_text(printed, encoding="utf-8")
    script = "import sys, limit; print(limit.g(20, 1, 1, 1, 8), limit.g_gradient(20, 1, 1, 1, 8)['S[2]'], *sys.modules)"
    words = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True).stdout.split()
    assert words[:2] == ["12.0", "-3.0"]
    assert not {"bra", "sympy"} & set(words)


def test_a_formula_that_is_too_large_is_left_out_of_the_output(tmp_path, capsys):
    text = "x0 ~ uniform(lower = 0, upper = 1)\n" + "".join(f"x{i + 1} = 2 * x{i} * (1 - x{i})\n" for i in range(40))
    status, printed, warned = compiled(tmp_path, capsys, "x40", text=text)
    exec(printed, module := {})
    assert (status, module["x40"](0.2)) == (0, pytest.approx(0.5))
    assert "too large" in warned
    with pytest.raises(bra.CaseError, match=r"(?s)too large.*case\.function"):
        bra.loads(text).sympy("x40")


def test_the_command_refuses_with_status_2(tmp_path, capsys):
    status, printed, refusal = compiled(tmp_path, capsys, "S")
    assert (status, printed) == (2, "")
    assert "has no formula" in refusal
