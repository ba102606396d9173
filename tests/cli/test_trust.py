"""A case from someone else, and the files around it."""

import io
import json
from pathlib import Path

import pytest

import bra as api

READS = 'report x = read("{}").x'


@pytest.fixture(autouse=True)
def folders(bra, tmp_path, monkeypatch):
    """The commands run in `project`, which lies beside private files."""
    (tmp_path / "project").mkdir()
    (tmp_path / "private.csv").write_text("x\n4711\n")
    monkeypatch.chdir(tmp_path / "project")
    Path("own.csv").write_text("x\n1\n")
    Path("link.csv").symlink_to("../private.csv")
    Path("up").symlink_to("..")


def saved(text):
    Path("case.bra").write_text(text)
    return "case.bra"


@pytest.mark.parametrize(
    "notes", ["the word is swordfish\n", "password = swordfish\n", "a = 1\nswordfish!\n", "swordfish \u202e\n"]
)
@pytest.mark.parametrize("name", ["../notes.txt", "notes.txt", "link.bra"])
def test_use_shows_nothing_of_a_file_that_is_no_case(bra, name, notes):
    for path in ("../notes.txt", "notes.txt"):
        Path(path).write_text(notes, encoding="utf-8")
    Path("link.bra").symlink_to("../notes.txt")
    for options in ([], ["--json"]):
        call = bra("run", saved(f'use "{name}" as notes\nreport notes.password'), *options)
        assert call.status == 2 and "is not a case file" in call.out + call.err
        assert "swordfish" not in call.out + call.err


def test_a_module_still_shows_its_faults_and_may_have_any_name(bra):
    Path("../site.bra").write_text("k = 2\nj = 3 +* 4")
    assert "j = 3 +* 4" in bra("check", saved('use "../site.bra"\nreport site.k')).err
    Path("site.txt").write_text("k = 21")
    assert "42" in bra("run", saved('use "site.txt" as site\nreport 2 * site.k')).out


@pytest.mark.parametrize("name", ["../privat.csv", "up/privat.csv"])
def test_only_the_folder_of_the_case_is_searched_for_what_was_meant(bra, name):
    assert "private.csv" not in bra("check", saved(READS.format(name))).err
    assert "did you mean `own.csv`" in bra("check", saved(READS.format("owm.csv"))).err


@pytest.mark.parametrize("name", ["../private.csv", "link.csv", "up/private.csv"])
def test_a_file_from_outside_is_named(bra, tmp_path, name):
    output = json.loads(bra("run", saved(READS.format(name)), "--json").out)
    [warning] = output["diagnostics"]
    assert output["results"]["x"]["value"] == [4711] and str(tmp_path / "private.csv") in warning["message"]
    assert bra("run", saved(READS.format("../project/own.csv"))).err == ""


@pytest.mark.parametrize(
    "command", [["run"], ["check"], ["repl"], ["compile", "x"], ["batch", "own.csv", "--out", "out.csv"]]
)
@pytest.mark.parametrize("name", ["../private.csv", "link.csv", "up/private.csv", "../absent.csv"])
def test_confine_refuses_it(bra, command, name):
    call = bra(command[0], saved(READS.format(name)), *command[1:], "--confine", ".")
    assert call.status == 2 and "confined" in call.err and "4711" not in call.out + call.err


def test_confine_covers_modules_settings_the_prompt_and_the_case_itself(bra, monkeypatch):
    Path("../site.bra").write_text("k = 4711")
    Path("inner.bra").write_text('use "../site.bra"\nk = site.k')
    Path("link.bra").symlink_to("../site.bra")
    assert "confined" in bra("run", saved('use "inner.bra"\nreport inner.k'), "--confine", ".").err
    assert "confined" in bra("check", "link.bra", "--confine", ".").err
    case = saved('file = "own.csv"\nreport x = read(file).x')
    assert "confined" in bra("run", case, "--set", 'file = "link.csv"', "--confine", ".").err
    for start in ([case], []):
        monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(b'read("link.csv").x\n')))
        assert "confined" in bra("repl", *start, "--confine", ".").err


def test_confine_allows_what_is_inside(bra):
    assert "4711" in bra("run", saved(READS.format("link.csv")), "--confine", "..").out
    assert bra("run", saved(READS.format("own.csv")), "--confine", "up/project").status == 0
    assert bra("run", "case.bra", "--confine", "nowhere").status == 2


def test_confine_in_python():
    with pytest.raises(api.CaseError, match="confined"):
        api.load(saved(READS.format("link.csv")), confine=".")
    with pytest.raises(api.CaseError, match="confined"):
        api.loads("a = 1", confine=".").evaluate('read("link.csv").x')
    with pytest.raises(ValueError, match="no such folder"):
        api.loads("a = 1", confine="nowhere")
