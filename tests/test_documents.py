"""Every example file and every case in the manual runs, and its checks hold."""

import re
import shlex
from pathlib import Path

import pytest
from support import ERRORS, messages, shifted

from bra.cli.driver.case import Case
from bra.cli.driver.outcome import Status
from bra.cli.main import main
from bra.runtime.core.task import Settings

ROOT = Path(__file__).parent.parent
EXAMPLES = ROOT / "examples"
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# These have tests of their own: the library's entries are fragments, and the tutorial's steps build on each other.
APART = ("library.md", "tutorial.md")


def blocks_of(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


def cases_in_pages():
    for page in PAGES:
        for number, text in enumerate(blocks_of(page, "bra") if page.name not in APART else (), 1):
            yield pytest.param(text, id=f"{page.name}-{number}")


def assert_done(outcome):
    assert outcome.status == Status.DONE, (messages(outcome, "error"), [c.text for c in outcome.checks if not c.passed])
    assert outcome.results or outcome.checks


@pytest.mark.parametrize("text", list(cases_in_pages()))
def test_case_in_the_manual(text):
    assert_done(Case.from_text(text, folder=EXAMPLES).run(Settings(seed=shifted())))


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.bra")), ids=lambda path: path.stem)
def test_example(path):
    assert_done(Case.from_path(path).run(Settings(seed=shifted())))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", page.read_text(encoding="utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]


@pytest.mark.parametrize("code", blocks_of(ROOT / "docs" / "python.md", "python"), ids=lambda _: "python.md")
def test_python_in_the_manual(code, monkeypatch):
    monkeypatch.chdir(ROOT)
    exec(code, {})


def test_the_tutorial_step_by_step(tmp_path, monkeypatch, capsys):
    """Each `bra` block is added to the case, and each command must print the lines that are shown after it."""
    monkeypatch.chdir(tmp_path)
    text, printed = (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8"), ""
    for kind, block in re.findall(r"^```(\w+)\n(.*?)^```", text, re.DOTALL | re.MULTILINE):
        if kind == "bra":
            with open("girder.bra", "a", encoding="utf-8") as case:
                case.write(block)
        elif kind == "csv":
            Path("tests.csv").write_text(block, encoding="utf-8")
        elif kind == "sh":
            status = main([*shlex.split(block, comments=True)[1:], "--seed", str(shifted())])
            printed = " ".join("".join(capsys.readouterr()).split())
            assert status == int(found[1] if (found := re.search(r"# exit status (\d)", block)) else 0), printed
        else:
            for line in block.splitlines():
                assert re.search(re.escape(" ".join(line.split())).replace(r"\.\.\.", ".*?"), printed), (line, printed)
    assert Path("girder.html").exists()
    # The policy has two ranges. By quadrature they meet at 51.35, about which the fit scatters by 1.2.
    [threshold] = set(re.findall(r"if (?:\S+ <= )?measured_rate (?:<|>=) (\S+) um/year", printed))
    assert float(threshold) == pytest.approx(51.35, abs=ERRORS * 1.2)


def test_the_output_of_compile_in_the_manual(monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    page = (ROOT / "docs" / "command-line.md").read_text(encoding="utf-8")
    command, shown = re.findall(r"```sh\n(bra compile .*?)```\s+```text\n(.*?)```", page, re.DOTALL)[0]
    assert main(shlex.split(command)[1:]) == 0
    assert re.match(re.escape(shown).replace(r"\.\.\.", ".*"), capsys.readouterr().out, re.DOTALL)
