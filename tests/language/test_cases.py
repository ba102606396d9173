"""Runs the case files in this folder. What is expected stands on the line that it concerns.

`# ---` starts the next case. `#= 4.1 +- 0.01` (or `+- 5%`) is the value reported on that statement. `#! word, word`
is an error on that line that holds those words, and `#? word` a warning anywhere. An error that no mark expects
fails the case, and so does any warning in a case that has the line `# no warnings`.

A sampled value's standard error must be at most a third of the tolerance. The value may then miss by the tolerance,
or by `ERRORS` standard errors if that is more, so that no stream fails by chance.
"""

import json
import re
from pathlib import Path

import pytest
from support import ERRORS, shifted

from bra.cli.driver.case import Case
from bra.cli.json_output import outcome_as_json
from bra.runtime.core.task import Settings

FOLDER = Path(__file__).parent
MARK = re.compile(r"#([=!?])([^#\n]*)")


def all_cases():
    for path in sorted(FOLDER.glob("*.bra")):
        start = 0
        for text in re.split(r"^# ---\n", path.read_text(encoding="utf-8"), flags=re.MULTILINE):
            yield pytest.param("\n" * start + text, id=f"{path.stem}:{start + 1}")
            start += text.count("\n") + 1


def expected_value(mark, errors):
    text, _, tolerance = (part.strip() for part in mark.partition("+-"))
    within = (
        {"rel": float(tolerance[:-1]) / 100, "abs": 0} if tolerance.endswith("%") else {"abs": float(tolerance or 0)}
    )

    def approximate(value, error):
        if isinstance(value, list):
            return [approximate(*pair) for pair in zip(value, error or [None] * len(value), strict=True)]
        if isinstance(value, str | bool):
            return value
        marked = pytest.approx(value, **{"rel": 1e-12, **within})
        if not error:
            return marked
        assert error <= marked.tolerance / 3
        return pytest.approx(value, abs=max(marked.tolerance, ERRORS * error))

    return approximate(json.loads(text), errors)


def mentions(diagnostic, words):
    said = " ".join([diagnostic["message"], diagnostic["help"], *(each["message"] for each in diagnostic["labels"])])
    return all(word.strip().lower() in said.lower() for word in words.split(","))


@pytest.mark.parametrize("text", list(all_cases()))
def test_case(text):
    outcome = Case.from_text(MARK.sub("", text), folder=FOLDER).run(Settings(seed=shifted()))
    output = json.loads(outcome_as_json(outcome, outcome.status))
    errors = [each for each in output["diagnostics"] if each["severity"] == "error"]
    warnings = [each for each in output["diagnostics"] if each["severity"] == "warning"]
    lines = list(enumerate(text.split("\n"), 1))
    refused = {number for number, line in lines if "#!" in line}
    assert [each for each in errors if each["line"] not in refused] == []
    assert outcome.status in ((2, 3) if refused else (0,))
    assert all(each["help"] for each in errors)
    assert "# no warnings" not in text or warnings == []
    assert MARK.search(text) or output["checks"], "this case expects nothing"
    name = None
    for number, line in lines:
        name = found[1] if (found := re.match(r"report (\w+)", line)) else name
        for kind, mark in MARK.findall(line):
            if kind == "=":
                figure = output["results"][name]
                assert figure["value"] == expected_value(mark, figure.get("error")), f"line {number}"
            elif kind == "!":
                assert any(each["line"] == number and mentions(each, mark) for each in errors), (number, errors)
            else:
                assert any(mentions(each, mark) for each in warnings), (number, warnings)
