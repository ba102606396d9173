"""However a case is damaged, the answer is a result or a diagnostic with its place, never an exception."""

import json
import random
import re
from pathlib import Path

import pytest
from support import shifted

from bra.cli.driver.case import Case
from bra.cli.driver.outcome import Status
from bra.cli.json_output import outcome_as_json
from bra.cli.terminal.diagnostics import render_diagnostics
from bra.cli.terminal.results import render_outcome
from bra.runtime.core.task import Settings

EXAMPLES = Path(__file__).parents[2] / "examples"
SHORT_EXAMPLES = sorted(path for path in EXAMPLES.glob("*.bra") if path.stat().st_size < 3000)
# Small enough to be solved after each mutation.
QUICK = """title "Beam"
empirical f_ctm(f_ck in MPa) in MPa = 0.30 * f_ck^(2/3)
model part(size: m, n = 2) { x ~ normal(mean = size, cov = 0.1); area = n * x^2 }
a = part(0.3 m)
S ~ gumbel(mean = 100 kN, sd = 10 kN)
damaged ~ bernoulli(p = 20 %)
limit g = a.area * f_ctm(30 MPa) - S
scenario wide { a.size = 0.4 m }
decision act { option repair { cost 3 kNOK }; option leave { cost if damaged then 9 kNOK else 0 } }
table loads for k in 1 .. 3 { load = k * quantile(S, 95 %) in kN }
report r = reliability(g, method = "form") with wide
report root = solve(x^2 == 2 for x in 0 .. 2)
report total = sum([1, 2, 3][i] for i in 1 .. 3 if i != 2)
report act
check 20 degC - 5 degC == 15 K +- 1 %
"""
STRANGERS = [*'()[]{},.;=~^-*/<"#:\n%²\x1b', "0", "-1", "1e308", "infinity", "true", '"a"', "[]", " mm", " degC"]
STRANGERS += [f" {word} " for word in ("with", "given", "for", "in", "if", "else", "not", "every", "..", "report")]


def mutated(text, rng):
    """Mostly a name for a name or a number for a number, which gets past the parser to the checker."""
    pieces = re.findall(r"[0-9][0-9._]*|\w+|\s+|.", re.sub("#.*", "", text))
    for _ in range(rng.choice([1, 1, 2, 3])):
        words = [index for index, piece in enumerate(pieces) if piece[:1].isalnum()]
        at, other, anywhere = rng.choice(words), rng.choice(words), rng.randrange(len(pieces))
        kind = rng.random()
        if kind < 0.5:
            alike = [pieces[index] for index in words if pieces[index][0].isdigit() == pieces[at][0].isdigit()]
            pieces[at] = rng.choice(alike)
        elif kind < 0.6:
            pieces[at], pieces[other] = pieces[other], pieces[at]
        elif kind < 0.75:
            pieces[at] = rng.choice(STRANGERS)
        elif kind < 0.85:
            pieces.insert(anywhere, rng.choice(STRANGERS))
        else:
            del pieces[anywhere : anywhere + rng.choice([1, 1, 5, 40])]
    return "".join(pieces)


def assert_answered(outcome, text):
    errors = [each for each in outcome.diagnostics if each.severity == "error"]
    assert bool(errors) == (outcome.status >= Status.WRONG_INPUT), text
    assert all(each.span is not None and not each.span.source.is_library for each in errors), text
    assert "\x1b[2J" not in render_diagnostics(outcome.diagnostics) + render_outcome(outcome)
    assert len(json.loads(outcome_as_json(outcome, outcome.status))["diagnostics"]) == len(outcome.diagnostics)


@pytest.mark.parametrize("path", SHORT_EXAMPLES, ids=lambda path: path.stem)
def test_checking_a_mutated_example(path):
    rng = random.Random(f"{path.stem} {shifted()}")
    for _ in range(10):
        text = mutated(path.read_text(encoding="utf-8"), rng)
        assert_answered(Case.from_text(text, folder=EXAMPLES).check(), text)


def test_running_a_mutated_case():
    assert Case.from_text(QUICK).run(Settings(seed=shifted())).status == Status.DONE
    rng, statuses = random.Random(shifted(1)), set()
    for _ in range(150):
        text = mutated(QUICK, rng)
        outcome = Case.from_text(text).run(Settings(seed=shifted()))
        assert_answered(outcome, text)
        statuses.add(outcome.status)
    assert {Status.DONE, Status.WRONG_INPUT} <= statuses
