"""The connection to a dask.distributed scheduler, on which nothing waits for ever, and the workers fit for a job."""

import logging
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pkgutil import resolve_name
from threading import Thread
from time import monotonic
from typing import Any, TypeVar

from ...lang.diagnostics import CaseError, Diagnostic
from ..version import VERSION
from . import job
from .job import WorkersLost

T = TypeVar("T")

_SECONDS_TO_CONNECT = 10
_SECONDS_TO_ANSWER = 30
_SECONDS_TO_IMPORT = 120  # A worker's first import of bra may be from a slow network disk.
_SECONDS_TO_CLOSE = 3
_INSTALL = f"install bra {VERSION} and the same Dask as here on the scheduler and on every worker"
# What must be the same at the other end. The standard library looks these up, since bra may be missing there.
_SHARED = {
    "distributed:__version__": "distributed",
    "dask:__version__": "Dask",
    "bra.cli.version:VERSION": "bra",
    f"{job.__name__}:PROTOCOL": "",
}


@contextmanager
def connect(address: str) -> Iterator["Scheduler"]:
    try:
        from distributed import Client
    except ImportError:
        raise CaseError("`--scheduler` needs dask.distributed", help="install bra with its `cluster` extra") from None
    help = "give the address that `dask scheduler` prints, such as tcp://127.0.0.1:8786"
    if not address.strip():  # Dask would start a cluster of its own.
        raise CaseError("the scheduler's address is empty", help=help)
    connection = partial(Client, address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    with ExitStack() as stack:
        stack.callback(logging.disable, logging.root.manager.disable)
        logging.disable()  # Dask logs a traceback for each failure that is reported here.
        stack.enter_context(warnings.catch_warnings())
        warnings.filterwarnings("ignore", module="distributed")
        try:
            client = _started(connection).result(_SECONDS_TO_CONNECT + _SECONDS_TO_ANSWER)
        except (OSError, ValueError, TypeError, RuntimeError, AssertionError) as problem:  # The last if Dask stalls.
            cause = str(problem) or "it does not answer"
            raise CaseError(f"cannot reach a scheduler at {address}: {cause}", help=help) from None
        stack.callback(_close, client)
        yield Scheduler(client, address)


def _close(client: Any) -> None:
    with suppress(Exception):  # Whatever went wrong with the connection has been told.
        _started(partial(client.close, _SECONDS_TO_CLOSE)).result(2 * _SECONDS_TO_CLOSE)
    client.status = "closed"  # Or else it tries again, at length, when it is collected.


def _started(call: Callable[[], T]) -> Future[T]:
    """On a thread that does not keep the program from ending, as a pool's would."""
    outcome: Future[T] = Future()

    def run() -> None:
        try:
            outcome.set_result(call())
        except BaseException as problem:
            outcome.set_exception(problem)

    Thread(target=run, daemon=True).start()
    return outcome


def _misfit(look_up: Callable[[str], object]) -> str | None:
    """Why the other end cannot run a job from here."""
    for name, package in _SHARED.items():
        own = resolve_name(name)
        try:
            found = look_up(name)
        except AttributeError:
            found = None
        except ImportError as problem:
            return f"cannot import {package or 'bra'} ({problem})"
        if found != own:
            return f"has {package} {found}, and this machine has {own}" if package else "has another build of bra"
    return None


class Scheduler:
    def __init__(self, client: Any, address: str) -> None:
        self.client, self._address = client, address
        self._checks: dict[str, tuple[float, Future[str | None]]] = {}  # By worker, with the time of asking.
        self._told: set[str] = set()
        self.is_empty = False

    def answer(self, call: Callable[[], T]) -> T:
        """Raises `TimeoutError`. Dask's own calls wait for ever on a peer that is frozen or cut off."""
        return _started(call).result(_SECONDS_TO_ANSWER)

    def silence(self) -> WorkersLost:
        return WorkersLost(f"the scheduler at {self._address} has stopped answering")

    def check(self) -> None:
        """The scheduler unpacks each task, so it needs bra too."""
        self.answer(self.client.nthreads)
        fault = _started(partial(_misfit, partial(self.client.run_on_scheduler, resolve_name)))
        if cause := fault.result(_SECONDS_TO_IMPORT):
            raise WorkersLost(f"the scheduler at {self._address} {cause}", _INSTALL)

    def fit_workers(self, warn: Callable[[Diagnostic], None]) -> set[str]:
        """Of those present now. One that has just joined is checked meanwhile, and is among them on a later call."""
        present = sorted(self.answer(self.client.nthreads))
        self.is_empty = not present
        fit, unfit = set(), dict[str, str]()
        for worker in present:
            if worker not in self._checks:
                self._checks[worker] = monotonic(), _started(partial(self._fault_of, worker))
            asked, check = self._checks[worker]
            if not check.done():
                unfit |= {worker: "does not answer"} if monotonic() - asked > _SECONDS_TO_IMPORT else {}
            elif cause := check.result():
                unfit[worker] = cause
            else:
                fit.add(worker)
        if present and len(unfit) == len(present):
            raise WorkersLost(f"no worker can run the job: {present[0]} {unfit[present[0]]}", _INSTALL)
        for worker, (_, check) in self._checks.items():
            cause = check.result() if check.done() else unfit.get(worker)
            if cause and cause not in self._told and (fit or worker not in present):
                self._told.add(cause)
                warn(Diagnostic(f"the worker {worker} gets no work: it {cause}", None, _INSTALL, severity="warning"))
        return fit

    def _fault_of(self, worker: str) -> str | None:
        try:
            return _misfit(lambda name: self.client.run(resolve_name, name, workers=[worker])[worker])
        except Exception as problem:  # A Dask that does not fit can fail in any way.
            return f"failed when asked for its versions ({type(problem).__name__}: {problem})"
