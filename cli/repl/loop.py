"""Reads inputs from a terminal or a pipe, and answers each."""

import os
import re
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from ...lang.check.errors import did_you_mean
from ...lang.diagnostics import CaseError, Diagnostic
from ...lang.limits import MAX_FILE_BYTES
from ...lang.syntax.parser import is_incomplete
from ...lang.syntax.text import decode
from ..driver.outcome import Status
from ..main import bug_report
from ..options import chosen_settings
from ..terminal.console import printable, write
from ..terminal.diagnostics import render_diagnostics
from ..terminal.progress import StatusLine, status_line
from ..version import VERSION
from .help import help_on
from .workbench import Reply, Workbench

_QUIT = (":quit", ":q", ":exit")


class _Conversation:
    def __init__(self, path: Path | None, seed: int | None, threads: int | None, confine: Path | None) -> None:
        self._status = StatusLine()
        settings = replace(chosen_settings(seed, threads), progress=lambda *work: self._status.progress(*work))
        self.workbench = Workbench(path, settings, confine)
        self.is_interactive = sys.stdin is not None and sys.stdin.isatty() and sys.stdout.isatty()

    def answer(self, work: Callable[[], Reply]) -> bool:
        """False if it failed."""
        try:
            with status_line() as self._status:
                reply = work()
        except CaseError as error:
            reply = Reply("", (error.diagnostic,))
        except KeyboardInterrupt:
            if not self.is_interactive:
                raise
            reply = Reply(self.workbench.unfinished_load(), (Diagnostic("interrupted", help="the case is as it was"),))
        except Exception as fault:  # What was typed so far must survive a bug.
            if os.environ.get("BRA_DEBUG"):
                raise
            reply = Reply("", (bug_report(fault),))
        if reply.text:
            write(reply.text)
        if reply.diagnostics:
            write(render_diagnostics(reply.diagnostics), error=True)
        return not reply.failed

    def obey(self, line: str) -> Reply:
        workbench = self.workbench
        if not line.startswith(":"):
            return workbench.enter(line)
        word, _, rest = (part.strip() for part in line.partition(" "))
        commands: dict[str, Callable[[], Reply]] = {
            ":help": lambda: Reply(help_on(rest, workbench.state.case.program)),
            ":results": workbench.results,
            ":case": lambda: Reply("\n".join(map(printable, workbench.state.text.rstrip().split("\n")))),
            ":undo": workbench.undo,
            ":reload": workbench.load,
            ":save": lambda: workbench.save(_file_named(rest), overwrite=False),
            ":save!": lambda: workbench.save(_file_named(rest), overwrite=True),
        }
        if word not in commands:
            raise CaseError(f"there is no command `{word}`", help=did_you_mean(word, commands, "`:help` lists them"))
        if rest and word not in (":help", ":save", ":save!"):
            raise CaseError(f"`{word}` takes nothing after it", help=f"type `{word}` alone")
        return commands[word]()


def _file_named(text: str) -> Path:
    name = text[1:-1] if len(text) > 1 and text[0] == text[-1] and text[0] in "\"'" else text
    if not name or "\0" in name:
        raise CaseError("`:save` needs the name of a file", help="write `:save my_case.bra`")
    return Path.home() / name[2:] if name.startswith("~/") else Path(name)


def _piped_inputs() -> Iterator[str]:
    """Each is answered as soon as it is whole, so that a program can hold a conversation."""
    waiting = ""
    for line in _piped_lines():
        waiting += line
        if waiting.lstrip().startswith(":") or not is_incomplete(waiting):
            yield waiting
            waiting = ""
    yield waiting


def _piped_lines() -> Iterator[str]:
    stream = sys.stdin.buffer if sys.stdin else None
    while stream and (data := stream.readline(MAX_FILE_BYTES + 1)):
        if b"\0" in data:  # UTF-16, as PowerShell pipes it, cannot be read line by line.
            data += stream.read(MAX_FILE_BYTES)
        yield from re.findall(r".*\n|.+", decode(data, "the input").text)


def converse(
    path: Path | None, replacements: Sequence[str], seed: int | None, threads: int | None, confine: Path | None
) -> int:
    talk = _Conversation(path, seed, threads, confine)
    workbench = talk.workbench
    if talk.is_interactive:
        write(f"bra {VERSION}. Type :help for help, and :quit to leave.")
    all_went_well = path is None or talk.answer(workbench.load)
    if not all_went_well and not workbench.state.text:
        return Status.WRONG_INPUT
    if not all(talk.answer(partial(workbench.enter, each)) for each in replacements):
        return Status.WRONG_INPUT
    if talk.is_interactive:
        from .prompt import typed_inputs

    for text in typed_inputs(workbench) if talk.is_interactive else _piped_inputs():
        if text.strip() in _QUIT:
            break
        all_went_well &= talk.answer(partial(talk.obey, text.strip()))
    return Status.DONE if all_went_well or talk.is_interactive else Status.WRONG_INPUT
