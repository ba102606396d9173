"""Runs case text through the driver, for tests."""

from bra.cli.driver.case import Case
from bra.cli.driver.outcome import Status
from bra.runtime.core.task import Settings


def run(text, *, seed=0, threads=1, folder=None, replacements=()):
    case = Case.from_text(text, folder=folder, replacements=replacements)
    return case.run(Settings(seed=seed, threads=threads))


def results(text, **options):
    """What a case that must succeed reports, by name."""
    outcome = run(text, **options)
    assert outcome.status == Status.DONE, [(each.message, each.help) for each in outcome.diagnostics]
    return {result.name: result.shown for result in outcome.results}


def messages(outcome, severity):
    return [f"{each.message} {each.help}" for each in outcome.diagnostics if each.severity == severity]
