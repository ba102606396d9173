"""Runs case text through the driver, for tests.

`BRA_TEST_SEED=n pytest` shifts every seed of the suite. Each test must hold for any `n`.
"""

import os

from bra.cli.driver.case import Case
from bra.cli.driver.outcome import Status
from bra.runtime.core.task import Settings

# Further apart than the seeds of any one test, so that two runs of the suite share no stream.
_SHIFT = 100_000 * int(os.environ.get("BRA_TEST_SEED") or 0)

# How many standard errors a sampled figure may miss by. A right one misses by more once in 150,000 times.
ERRORS = 4.5
# The p-value below which a statistical test fails.
UNLIKELY = 1e-5


def shifted(seed=0):
    return seed + _SHIFT


def run(text, *, seed=0, threads=1, folder=None, replacements=()):
    case = Case.from_text(text, folder=folder, replacements=replacements)
    return case.run(Settings(seed=shifted(seed), threads=threads))


def results(text, **options):
    """What a case that must succeed reports, by name."""
    outcome = run(text, **options)
    assert outcome.status == Status.DONE, [(each.message, each.help) for each in outcome.diagnostics]
    return {result.name: result.shown for result in outcome.results}


def messages(outcome, severity):
    return [f"{each.message} {each.help}" for each in outcome.diagnostics if each.severity == severity]


def assert_within_error(figure, truth, largest_error):
    """The truth lies within the stated error, which is itself small enough for that to mean something."""
    error = figure.error or 0.0
    assert not figure.bound, figure
    assert abs(figure.value - truth) <= ERRORS * error + 1e-9 * abs(truth), (figure, truth)
    assert error <= largest_error, (figure, truth)
