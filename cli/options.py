"""The options that several commands share."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

import click

if TYPE_CHECKING:
    from ..runtime.core.task import Settings

MAX_THREADS = 256


class WholeNumber(click.IntRange):
    name = "whole number"


# The driver says what is wrong with a path, in the same words for every command.
ANY_PATH = click.Path(path_type=Path, readable=False)

set_option = click.option(
    "--set",
    "replacements",
    multiple=True,
    metavar="DEFINITION",
    help="Replace a definition, as in --set 'As = 4310 mm^2'. May be repeated.",
)
confine_option = click.option(
    "--confine",
    type=click.Path(path_type=Path, exists=True, file_okay=False),
    metavar="DIR",
    help="Refuse to read any file outside this folder, also through a link. For a case from someone else.",
)
seed_option = click.option(
    "--seed", type=WholeNumber(0, 2**32 - 1), metavar="N", help="Seed of the random numbers. The default is fixed."
)
threads_option = click.option(
    "--threads",
    type=WholeNumber(1, MAX_THREADS),
    metavar="N",
    help="Threads to sample on; by default, one for each core. The numbers do not depend on it.",
)


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def chosen_settings(seed: int | None, threads: int | None) -> "Settings":
    from ..runtime.core.task import DEFAULT_SEED, Settings

    return Settings(DEFAULT_SEED if seed is None else seed, threads or min(available_cores(), MAX_THREADS))
