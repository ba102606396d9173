import csv
from types import SimpleNamespace

import pytest
from support import shifted

from bra.cli.batch.journal import Journal
from bra.cli.main import main


@pytest.fixture
def batch(tmp_path, monkeypatch, capsys):
    """Runs `bra batch` in this process, in a folder of its own. A case or table that is None is left as it is."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("BRA_DEBUG", "1")

    def run(case, rows, *options, out="out.csv"):
        for name, text in (("case.bra", case), ("rows.csv", rows)):
            if text is not None:
                (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        workers = [] if {"--workers", "--scheduler"} & set(options) else ["--workers", "1"]
        status = main(["batch", "case.bra", "rows.csv", "--out", out, "--seed", str(shifted()), *workers, *options])
        text = (tmp_path / out).read_bytes().decode() if (tmp_path / out).exists() else None
        table = text and list(csv.DictReader(text.splitlines(keepends=True)))
        return SimpleNamespace(status=status, said="".join(capsys.readouterr()), text=text, rows=table)

    return run


@pytest.fixture
def interrupt(batch, monkeypatch):
    """Stops a run after its first three chunks."""

    def run(*arguments):
        add = Journal.add

        def add_and_stop(self, *chunk):
            add(self, *chunk)
            if len(self.sizes()) == 3:
                raise KeyboardInterrupt

        with monkeypatch.context() as patch:
            patch.setattr(Journal, "add", add_and_stop)
            stopped = batch(*arguments)
        assert (stopped.status, stopped.text) == (130, None)

    return run
