"""`bra repl`."""

from pathlib import Path

import click

from ..options import ANY_PATH, confine_option, seed_option, set_option, threads_option


@click.command()
@click.argument("path", metavar="[CASE]", type=ANY_PATH, required=False)
@set_option
@seed_option
@threads_option
@confine_option
def repl(
    path: Path | None, replacements: tuple[str, ...], seed: int | None, threads: int | None, confine: Path | None
) -> int:
    """Ask what-if questions, about the case in the file CASE if one is named. Input may be piped in."""
    from .loop import converse

    return converse(path, replacements, seed, threads, confine)
