"""`bra batch`."""

from pathlib import Path

import click

from ..options import ANY_PATH, MAX_THREADS, WholeNumber, chosen_settings, confine_option, seed_option, set_option
from ..process import defer_unused_numpy
from ..terminal.progress import status_line


@click.command()
@click.argument("case", type=ANY_PATH)
@click.argument("rows", type=ANY_PATH)
@click.option("--out", type=ANY_PATH, required=True, metavar="FILE", help="Where to write the results: CSV or TSV.")
@click.option("--sort", metavar="RESULT", help="Rank the rows by this result, the lowest first.")
@click.option("--descending", is_flag=True, help="With --sort, put the highest first.")
@click.option(
    "--column",
    "columns",
    multiple=True,
    metavar="NAME=HEADER",
    help="Let a column replace a definition of another name, as in --column 'span [m]=DECK LENGTH'. May be repeated.",
)
@set_option
@seed_option
@confine_option
@click.option(
    "--workers",
    type=WholeNumber(1, MAX_THREADS),
    metavar="N",
    help="Processes on this machine; by default, one for each core. The numbers do not depend on it.",
)
@click.option("--scheduler", metavar="ADDRESS", help="Run on this dask.distributed cluster.")
@click.option("--sheet", metavar="NAME", help="The sheet, where ROWS is a workbook.")
@click.option("--decimal", metavar="MARK", help="The decimal mark of ROWS, where it cannot be told.")
@click.option("--separator", metavar="CHARACTER", help="The separator of ROWS: a character, tab or space.")
@click.option("--encoding", metavar="NAME", help="The encoding of ROWS.")
@click.option("--header-row", type=WholeNumber(1), metavar="N", help="The row of ROWS that holds the header.")
@click.option("--last-row", type=WholeNumber(1), metavar="N", help="The last row of ROWS to be read.")
def batch(
    case: Path,
    rows: Path,
    out: Path,
    sort: str | None,
    descending: bool,
    columns: tuple[str, ...],
    replacements: tuple[str, ...],
    seed: int | None,
    confine: Path | None,
    workers: int | None,
    scheduler: str | None,
    sheet: str | None,
    decimal: str | None,
    separator: str | None,
    encoding: str | None,
    header_row: int | None,
    last_row: int | None,
) -> int:
    """Run CASE once for each row of the table ROWS.

    A column whose header names a definition, as `span [m]` does, replaces it, and `cover.mean [mm]` replaces a
    parameter of a variable. The others pass through.
    A run that was stopped goes on where it was when the same command is given again.
    """
    if descending and sort is None:
        raise click.UsageError("--descending needs --sort RESULT.", click.get_current_context())
    if workers and scheduler is not None:
        raise click.UsageError("--workers is for this machine: a cluster has its own.", click.get_current_context())
    defer_unused_numpy()
    from ...runtime.data.options import ReadOptions, separator_named
    from .output import Order
    from .run import Request, run_batch

    separator = separator and separator_named(separator)
    options = ReadOptions(sheet, separator, decimal, encoding, header_row, last_row, as_flags=True)
    settings = chosen_settings(seed, workers)
    order = None if sort is None else Order(sort, descending)
    request = Request(
        case, rows, out, options, columns, replacements, settings.seed, order, settings.threads, scheduler, confine
    )
    with status_line() as status:
        return run_batch(request, status)
