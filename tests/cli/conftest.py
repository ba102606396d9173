from typing import NamedTuple

import pytest
from support import shifted

from bra.cli.main import main


class Call(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def bra(tmp_path, monkeypatch, capsys):
    """Calls the command in an empty folder. `case` is saved there as case.bra."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("BRA_DEBUG", raising=False)

    def call(*arguments, case=None):
        if case is not None:
            (tmp_path / "case.bra").write_text(case, encoding="utf-8")
        if arguments[:1] == ("run",):  # A test's own `--seed` comes later, and wins.
            arguments = ("run", "--seed", str(shifted()), *arguments[1:])
        return Call(main(arguments), *capsys.readouterr())

    return call
