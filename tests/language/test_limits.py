"""Large cases work, and those past a limit are refused. The work done is counted in steps, never timed."""

import operator
import tracemalloc

import pytest
from support import messages, results, run

from bra.cli.driver.case import Case
from bra.cli.driver.outcome import Status
from bra.lang.graph import blockwise


def chain(length, order=list):
    lines = ["x0 ~ normal(mean = 3, sd = 1)", *(f"x{i} = x{i - 1} + 1 / {length}" for i in range(1, length + 1))]
    return "\n".join([*order(lines), f'report b = beta(x{length}, method = "form")'])


def steps(text):
    return Case.from_text(text).program.checker.steps


@pytest.mark.parametrize("order", [list, reversed])
def test_two_thousand_definitions_in_any_order(order):
    assert results(chain(2000, order))["b"].value == pytest.approx(4)


def test_a_sum_of_five_thousand_terms():
    terms = " + ".join(f"{i} * X" for i in range(1, 5001))
    text = f'X ~ normal(mean = 2, sd = 1)\nreport b = beta({terms}, method = "form")'
    assert results(text)["b"].value == pytest.approx(2)


def test_work_grows_linearly():
    assert steps(chain(400)) < 2.05 * steps(chain(200))


def test_a_long_chain_of_else_if():
    branches = " else ".join(f"if k == {i} then {2 * i}" for i in range(900))
    assert results(f"k = 850\nreport x = {branches} else 0")["x"].value == 1700


def doubling(first, pattern, last):
    return "\n".join([first, *(pattern.format(i=i, before=i - 1) for i in range(1, 61)), last])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("report x = 1 .. 1e12", "1,000,000"),
        ("report x = 1 .. infinity", "1,000,000"),
        ("X ~ normal(mean = 0, sd = 1) for i in 1 .. 900_000\nreport s = mean(sum(X))", "operations"),
        (
            "X ~ normal(mean = 0, sd = 1)\nY = [[[X * i for i in 1 .. 999] for j in 1 .. 999] for k in 1 .. 999]",
            "operations",
        ),
        ("X ~ normal(mean = 0, sd = 1)\nY = [sum(X * j for j in 1 .. i) for i in 1 .. 5000]", "operations"),
        ("report x = " + "sum(" * 9 + "1" + "".join(f" for {x} in 1 .. 10)" for x in "abcdefghi"), "operations"),
        ("X ~ normal(mean = 0, sd = 1)\nY = sum((1 .. 900_000) * X)", "operations"),
        ("report x = " + "integral(" * 4 + "a * b * c * d" + "".join(f" for {x} in 0 .. 1)" for x in "abcd"), "3 deep"),
        (doubling("f0(x) = x", "f{i}(x) = f{before}(x) + f{before}(x + 1)", "report y = f60(1)"), "calls written out"),
        (doubling("model m0() { x = 1 }", "model m{i}() {{ a = m{before}(); b = m{before}() }}", "y = m60()"), "calls"),
        (doubling("a0 = [1, 1]", "a{i} = [a{before}, a{before}]", "report y = a60 + 1"), "1,000,000"),
        (
            doubling("k = 0\na0 = k", "a{i} = (a{before} with {{ k = k + 1 }}) + (a{before} with {{ k = 2 * k }})", ""),
            "variants",
        ),
    ],
    ids=[
        "range",
        "endless",
        "variables",
        "loops",
        "growing",
        "nested",
        "item by item",
        "ranges",
        "functions",
        "models",
        "lists",
        "with",
    ],
)
def test_past_a_limit(text, words):
    outcome = run(text)
    assert outcome.status == Status.WRONG_INPUT
    [message] = messages(outcome, "error")
    assert words in message
    assert steps(text) < 250_000


def test_functions_passed_as_arguments_cannot_unfold_without_end():
    text = doubling("f0(x) = x\ntwice(f, x) = f(x) + f(x + 1)", "f{i}(x) = twice(f{before}, x)", "report y = f25(1)")
    [message] = messages(run(text), "error")
    assert "calls written out" in message
    assert steps(text) < 250_000


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("xs = 1 .. 40_000\nreport x = max([count(xs < v) for v in xs])", "1,000,000,000 pairs"),
        ("xs = 1 .. 40_000\nreport x = max([count(w < v for w in xs) for v in xs])", "1,000,000,000 pairs"),
        ("xs = 1 .. 30_000\nreport x = [xs for v in xs]", "1,000,000 items"),
        ("xs = 1 .. 3000\nreport x = [xs - v for v in xs]", "1,000,000 items"),
        ("xs = 1 .. 30_000\nreport x = [[a - b for a in xs] for b in xs]", "too large"),
        ("xs = 1 .. 30_000\ntable t for v in xs { gaps = xs - v }", "too large"),
    ],
    ids=["pairs", "pairs in a loop", "repeated", "matrix", "nested", "table"],
)
def test_all_pairs_of_a_long_list_are_refused_before_they_are_written_out(text, words):
    [message] = messages(run(text), "error")
    assert words in message and steps(text) < 20_000


@pytest.mark.parametrize(
    ("body", "largest"),
    [
        ("count(xs - v < 0)", 1499),
        ("max(xs * v) - min(xs * v)", 1499 * 1500),
        ("max(v / (w + v) for w in xs)", 1500 / 1501),
    ],
    ids=["count", "used twice", "with a requirement"],
)
def test_all_pairs_within_the_limit_are_never_held_at_once(body, largest, monkeypatch):
    monkeypatch.setattr(blockwise, "_NUMBERS_HELD", 500_000)
    results("report x = 1")  # So that what is imported does not count.
    tracemalloc.start()
    try:
        found = results(f"xs = 1 .. 1500\nreport x = max([{body} for v in xs])")["x"].value
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert found == pytest.approx(largest) and peak < 8 * 1500**2


@pytest.mark.parametrize("sign", ["<", "<=", ">", ">="])
def test_the_rank_of_each_item_is_found_by_a_search(sign, monkeypatch):
    """Ties count as ties, also where only rounding tells `3 * 0.1` from `3 / 10`."""
    tenths = [(at * at) % 37 for at in range(300)]
    holds = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}[sign]
    counted, evaluate = [], blockwise.evaluate_node
    monkeypatch.setattr(
        blockwise, "evaluate_node", lambda *args, **named: counted.append(1) or evaluate(*args, **named)
    )
    found = results(f"ks = {tenths}\nxs = ks / 10\nreport x = [count(xs {sign} k * 0.1) for k in ks]")["x"].value
    assert found == [sum(holds(other, one) for other in tenths) for one in tenths]
    assert len(counted) < 100


def test_rows_of_unequal_length_count_as_long_as_they_are():
    text = "report x = sum(count(row) for row in [1 .. (if i == 1 then 900_000 else 1) for i in 1 .. 100])"
    assert results(text)["x"].value == 900_099
