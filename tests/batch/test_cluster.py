"""Real schedulers and workers, all started here and bound to the loopback address."""

import gc
import json
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from bra.cli.batch import scheduler
from bra.cli.batch.journal import Journal

distributed = pytest.importorskip("distributed")

CASE = """
use "site.bra" as site
a = 1
X ~ normal(mean = a * site.k + mean(read("cores.csv").x), sd = 20)
report p = probability(X < 10, method = "monte_carlo", samples = 20_000)
"""
ROWS = "a\n" + "".join(f"{each}\n" for each in range(24))
WITHOUT_BRA = "sys.modules['bra'] = None"
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture
def start():
    gc.collect()  # A client of an earlier test may take seconds to finalise, which must not hold up Dask's own threads.
    started = []

    def start_module(*words, **options):
        options = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, **options}
        started.append(subprocess.Popen([sys.executable, *words], text=True, **options))
        return started[-1]

    yield start_module
    for process in started:
        process.kill()
        process.communicate()


def when(find):
    deadline = time.monotonic() + 240
    while not (found := find()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return found


class Cluster:
    """Its processes run in a folder that holds none of the case's files. `before` is Python that they run first."""

    def __init__(self, start, folder, before=""):
        self._start, self._folder, contact = start, folder / "elsewhere", folder / "scheduler.json"
        self._folder.mkdir()
        self.scheduler = self._run("dask_scheduler", before, "--port", "0", "--scheduler-file", contact)
        when(lambda: contact.exists() and contact.read_text().rstrip().endswith("}"))
        self.address = json.loads(contact.read_text())["address"]

    def _run(self, module, before, *words):
        code = f"import sys, distributed.cli.{module} as cli\n{before}\ncli.main()"
        return self._start("-c", code, *LOOPBACK, *words, cwd=self._folder)

    def worker(self, name, before=""):
        options = ["--no-nanny", "--nthreads", "1", "--local-directory", self._folder, "--name", name]
        return self._run("dask_worker", before, self.address, *options)


def test_the_job_travels_and_outlives_a_worker(batch, start, tmp_path):
    Path("site.bra").write_text("k = 2")
    Path("cores.csv").write_text("x\n1\n3\n")
    local = batch(CASE, ROWS, "--seed", "0", out="local.csv")
    assert local.status == 0

    cluster = Cluster(start, tmp_path)
    address = cluster.address
    command = ["batch", "case.bra", "rows.csv", "--out", "out.csv", "--scheduler", address]
    run = start("-c", "import sys, bra.cli.main as m; sys.exit(m.main())", *command, stdout=subprocess.PIPE)
    assert any("waiting for a worker" in line for line in run.stdout)
    for name in ("case.bra", "site.bra", "cores.csv"):
        Path(name).unlink()

    workers = {name: cluster.worker(name) for name in "AB"}
    with distributed.Client(address, set_as_default=False) as client:
        busy = when(lambda: [at for at, keys in client.processing().items() if any("run_chunk" in key for key in keys)])
        workers[client.scheduler_info()["workers"][busy[0]]["name"]].kill()
    assert run.poll() is None
    assert run.wait(240) == 0
    assert Path("out.csv").read_bytes() == Path("local.csv").read_bytes()


def test_an_address_that_is_none(batch):
    run = batch("a = 1\nreport a", "a\n1\n", "--scheduler", "nonsense://127.0.0.1")
    assert run.status == 2 and "cannot reach a scheduler" in run.said


def test_each_rows_file_travels_to_a_fit_worker_and_then_to_its_successor(batch, start, tmp_path, monkeypatch):
    for each in range(24):
        Path(f"{each}.csv").write_text(f"x\n{each}\n")
    cluster = Cluster(start, tmp_path)
    first, _ = cluster.worker("first"), cluster.worker("unfit", WITHOUT_BRA)
    with distributed.Client(cluster.address, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=240)
    add = Journal.add

    def add_and_change_workers(self, *chunk):
        add(self, *chunk)
        if first.poll() is None:
            cluster.worker("second")
            with distributed.Client(cluster.address, set_as_default=False) as client:
                client.wait_for_workers(3, timeout=240)
            first.kill()
            first.wait()

    monkeypatch.setattr(Journal, "add", add_and_change_workers)
    rows = "id,survey\n" + "".join(f"a,{each}.csv\n" for each in range(24))
    run = batch('survey = "0.csv"\nreport x = sum(read(survey).x)', rows, "--scheduler", cluster.address)
    assert [row["x"] for row in run.rows] == [str(each) for each in range(24)]
    assert "gets no work: it cannot import bra" in run.said


@pytest.mark.parametrize(
    ("before", "words"),
    [
        (WITHOUT_BRA, "cannot import bra"),
        ("sys.modules['distributed'].__version__ = '2020.1.0'", "has distributed 2020.1.0"),
        ("import bra.cli.batch.job as job; del job.PROTOCOL", "another build of bra"),
    ],
    ids=["no bra", "dask", "build"],
)
def test_a_worker_that_does_not_fit_is_sent_nothing(batch, start, tmp_path, before, words):
    cluster = Cluster(start, tmp_path)
    worker = cluster.worker("A", before)
    run = batch("a = 1\nreport a", ROWS, "--scheduler", cluster.address)
    assert run.status == 3 and "no worker can run the job" in run.said and words in run.said
    assert worker.poll() is None


def test_a_scheduler_without_bra(batch, start, tmp_path):
    run = batch("a = 1\nreport a", ROWS, "--scheduler", Cluster(start, tmp_path, WITHOUT_BRA).address)
    assert run.status == 3 and "the scheduler at" in run.said and "cannot import bra" in run.said


@pytest.mark.skipif(sys.platform == "win32", reason="a process cannot be frozen")
@pytest.mark.parametrize("end", ["SIGSTOP", "SIGKILL"])
def test_a_scheduler_that_stops_answering(batch, start, tmp_path, monkeypatch, end):
    cluster, add = Cluster(start, tmp_path), Journal.add
    cluster.worker("A")

    def add_and_stop_it(self, *chunk):
        add(self, *chunk)
        monkeypatch.setattr(scheduler, "_SECONDS_TO_ANSWER", 1)
        cluster.scheduler.send_signal(getattr(signal, end))

    with monkeypatch.context() as patch:
        patch.setattr(Journal, "add", add_and_stop_it)
        run = batch("a = 1\nreport a", ROWS, "--scheduler", cluster.address)
    assert run.status == 3 and "stopped answering" in run.said
    assert "rows already done" in batch(None, None).said
