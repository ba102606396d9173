"""A run that is stopped, and what the next one makes of its progress file."""

import json
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing
from hashlib import sha256
from pathlib import Path

import pytest

from bra.cli.batch import workers
from bra.cli.batch.journal import Journal, open_journal
from bra.cli.version import VERSION

CASE = 'use "site.bra" as site\na = 1\nreport b = a * site.k'
ROWS = "a\n" + "".join(f"{each}\n" for each in range(40))
KILLED_AFTER_THREE_CHUNKS = """
import os, signal, sys
from bra.cli.batch.journal import Journal
from bra.cli.main import main

add = Journal.add
def add_and_die(self, *chunk):
    add(self, *chunk)
    if self.rows_done() == 12:
        os.kill(os.getpid(), signal.SIGKILL)
Journal.add = add_and_die
main(["batch", "case.bra", "rows.csv", "--out", "out.csv", "--workers", "2"])
"""


@pytest.fixture
def interrupted(interrupt):
    """Twelve of the forty rows are done."""
    Path("site.bra").write_text("k = 2")
    interrupt(CASE, ROWS)


@pytest.mark.skipif(sys.platform == "win32", reason="there is no SIGKILL")
def test_after_sigkill_only_the_missing_rows_are_solved(batch, monkeypatch):
    Path("site.bra").write_text("k = 2")
    whole = batch(CASE, ROWS, out="whole.csv")
    # The pipe stays open, and this waits, for as long as any worker outlives the run.
    killed = subprocess.run([sys.executable, "-c", KILLED_AFTER_THREE_CHUNKS], capture_output=True, timeout=120)
    assert killed.returncode == -signal.SIGKILL and not Path("out.csv").exists()
    solved, run_chunk = [], workers.run_chunk
    monkeypatch.setattr(workers, "run_chunk", lambda job, chunk: solved.extend(chunk.rows) or run_chunk(job, chunk))
    resumed = batch(None, None, "--seed", "0")
    assert "12 of 40 rows already done" in resumed.said and len(solved) == 28
    assert resumed.text == whole.text and not Path("out.csv.progress").exists()


@pytest.mark.parametrize(
    ("file", "text", "options", "what", "second"),
    [
        ("case.bra", CASE + " + 1", [], "the case", "3"),
        ("site.bra", "k = 5", [], "the case", "5"),
        ("rows.csv", ROWS.replace("\n1\n", "\n7\n"), [], "the input", "14"),
        ("rows.csv", ROWS, ["--set", "site.k = 9"], "the case", "9"),
        ("rows.csv", ROWS, ["--seed", "9"], "the seed", "2"),
    ],
    ids=["case", "module", "rows", "set", "seed"],
)
def test_a_change_is_noticed(batch, interrupted, file, text, options, what, second):
    Path(file).write_text(text)
    run = batch(None, None, *options)
    assert f"{what} changed" in run.said and run.rows[1]["b"] == second


def test_rows_that_change_during_the_run_give_no_results(batch, monkeypatch):
    add = Journal.add
    monkeypatch.setattr(Journal, "add", lambda *given: add(*given) or Path("rows.csv").write_text("a\n5\n"))
    run = batch("a = 1\nreport a", "a\n4\n")
    assert (run.status, run.text) == (2, None) and "changed during the run" in run.said


def test_another_progress_format_is_refused(batch, interrupted):
    with closing(sqlite3.connect("out.csv.progress")) as database:
        database.execute("PRAGMA user_version = 99")
    run = batch(None, None)
    assert run.status == 2 and "format 99" in run.said


def test_a_file_that_is_no_progress_file_is_left_alone(batch):
    Path("out.csv.progress").write_text("my notes\n" * 100)
    assert "cannot use the progress file" in batch("a = 1\nreport a", ROWS).said
    assert Path("out.csv.progress").read_text() == "my notes\n" * 100


def test_two_runs_cannot_share_an_output(batch):
    with open_journal(Path("out.csv.progress"), {}):
        assert "another run" in batch("a = 1\nreport a", ROWS).said


def progress_of_the_first_release(case, rows, chunks):
    """Format 1 as version 0.1.0 wrote it. Each chunk is a list of values of `b`."""
    Path("case.bra").write_bytes(case.encode())
    Path("rows.csv").write_bytes(rows.encode())
    options = "sheet=None, separator=None, decimal=None, encoding=None, header_row=None, last_row=None, as_flags=True"
    fingerprint = {
        "the case": sha256(ascii([[sha256(case.encode()).hexdigest()], ()]).encode()).hexdigest(),
        "the input": f"{sha256(rows.encode()).hexdigest()}ReadOptions({options})",
        "the seed": "0",
        "the version of bra": VERSION,
    }
    with closing(sqlite3.connect("out.csv.progress")) as database, database:
        database.executescript("""
            PRAGMA application_id = 1651663136; PRAGMA user_version = 1;
            CREATE TABLE jobs (id INTEGER PRIMARY KEY, fingerprint TEXT UNIQUE NOT NULL);
            CREATE TABLE chunks (job INTEGER, number INTEGER, rows INTEGER, results TEXT, PRIMARY KEY (job, number));
        """)
        database.execute("INSERT INTO jobs VALUES (1, ?)", [json.dumps(fingerprint, sort_keys=True)])
        for number, values in enumerate(chunks):
            count = len(values)
            results = [[[["b", "", "value"], values]], [""] * count, [""] * count, [0] * count]
            database.execute("INSERT INTO chunks VALUES (1, ?, ?, ?)", [number, count, json.dumps(results)])


@pytest.mark.parametrize(
    ("header", "saved", "words", "first"),
    [
        ("a,id", [-1, -1, -1, -1], "4 of 8 rows already done", -1),
        ("a,X.mean", [-1, -1, -1, -1], "the use of the columns changed", 8),
        ("a,id", [-1, -1, -1], "the number of rows that are read changed", 1),
    ],
    ids=["resumed", "a column was passed over", "other rows"],
)
def test_a_progress_file_of_the_first_release(batch, header, saved, words, first):
    rows = f"{header}\n" + "".join(f"{each},7\n" for each in (1, 9, 4, 16, 2, 11, 5, 3))
    progress_of_the_first_release("a = 1\nX ~ normal(mean = 0, sd = 1)\nreport b = a + mean(X)", rows, [saved])
    run = batch(None, None, "--seed", "0")
    assert words in run.said and float(run.rows[0]["b"]) == first and len(run.rows) == 8


def test_another_use_of_the_columns_is_noticed(batch, interrupt):
    interrupt("a = 1\nreport b = a", "a,c\n" + "1,2\n" * 40, "--column", "a=c")
    run = batch(None, None)
    assert "the use of the columns changed" in run.said and run.rows[0]["b"] == "1"
