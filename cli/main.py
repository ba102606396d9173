"""The `bra` command. A subcommand is imported only when it is called, so that `bra --help` is quick."""

import os
import sys
from collections.abc import Sequence
from importlib import import_module

import click

from ..lang.diagnostics import CaseError, Diagnostic
from .driver.outcome import Outcome, Status
from .interrupts import interrupts_kept
from .json_output import outcome_as_json
from .process import collect_seldom
from .terminal.console import prepare_streams, write
from .terminal.diagnostics import render_diagnostic
from .version import VERSION

# The module of each command, which holds it under its own name, and its line in the help.
_COMMANDS = {
    "run": (".commands", "Solve a case and show its results."),
    "check": (".commands", "Find the errors in a case, without solving it."),
    "repl": (".repl.command", "Ask what-if questions about a case."),
    "batch": (".batch.command", "Run a case once for each row of a table."),
    "compile": (".compile", "Print a quantity's formula, gradient and NumPy source."),
    "doc": (".commands", "Describe the standard library."),
}


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            is_file = cmd_name.lower().endswith(".bra")
            advice = f"Write `bra run {cmd_name}`." if is_file else f"The commands are {', '.join(_COMMANDS)}."
            raise click.UsageError(f"No such command {cmd_name!r}. {advice}", ctx)
        command: click.Command = getattr(import_module(_COMMANDS[cmd_name][0], __package__), cmd_name)
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl([(name, summary) for name, (_, summary) in _COMMANDS.items()])


@click.group(cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(VERSION, message="bra %(version)s")
def bra() -> None:
    """Assess existing bridges from declarative case files.

    Exit status: 0 done; 1 a check failed; 2 the case, its data or the call is wrong; 3 a solver could not deliver.
    """


def main(arguments: Sequence[str] | None = None) -> int:
    """Runs a command and returns its exit status. No exception gets past."""
    words = list(sys.argv[1:] if arguments is None else arguments)
    # The solvers bring their own threads, and the last digits of BLAS depend on how many it has.
    for variable in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ.setdefault(variable, "1")
    if arguments is None:
        collect_seldom()
    prepare_streams()
    try:
        with interrupts_kept(), bra.make_context("bra", list(words or ["--help"])) as context:
            return int(bra.invoke(context) or Status.DONE)
    except click.exceptions.Exit as stop:
        return stop.exit_code
    except BrokenPipeError:
        write("")
        return Status.DONE
    except (KeyboardInterrupt, Exception) as fault:
        problem, status = diagnose(fault)
    if "--json" in words:
        write(outcome_as_json(Outcome(diagnostics=[problem], status=status), status))
    else:
        write(render_diagnostic(problem), error=True)
    return int(status)


def diagnose(fault: KeyboardInterrupt | Exception) -> tuple[Diagnostic, Status]:
    """What to say of an exception that has ended a command's work."""
    match fault:
        case KeyboardInterrupt() | click.Abort():
            return Diagnostic("interrupted"), Status.INTERRUPTED
        case click.ClickException():
            return _misuse(fault), Status.WRONG_INPUT
        case CaseError():
            return fault.diagnostic, Status.WRONG_INPUT
        case MemoryError():
            help = "ask for fewer rows or samples"
            return Diagnostic("there is not enough memory for this case", help=help), Status.SOLVER_FAILED
    if os.environ.get("BRA_DEBUG"):
        raise fault
    return bug_report(fault), Status.SOLVER_FAILED


def _misuse(problem: click.ClickException) -> Diagnostic:
    context = problem.ctx if isinstance(problem, click.UsageError) else None
    return Diagnostic(problem.format_message(), help=f"see `{context.command_path if context else 'bra'} --help`")


def bug_report(fault: Exception) -> Diagnostic:
    """An exception that nothing expected."""
    from traceback import extract_tb

    frame = extract_tb(fault.__traceback__)[-1]
    place = f"{os.path.basename(frame.filename)}, line {frame.lineno}"
    return Diagnostic(
        f"this is a bug in bra {VERSION}, not a fault of your case: {type(fault).__name__}: {fault} ({place})",
        help="please report it with the case file; with BRA_DEBUG=1 in the environment, the details are shown",
    )
