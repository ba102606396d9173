"""An outcome as JSON. docs/command-line.md describes the format."""

import json
import math
from typing import TYPE_CHECKING

from ..lang.diagnostics import Diagnostic, Span
from .driver.outcome import Choice, Columns, Fields, Figure, Outcome, Plain, Result, Shown, Update, Verdict
from .environment import environment
from .version import VERSION

if TYPE_CHECKING:
    from ..runtime.core.answer import Branch, Fork

FORMAT = 1
Object = dict[str, object]


def outcome_as_json(outcome: Outcome, status: int) -> str:
    """In ASCII, so that it reads the same whatever the encoding of the terminal."""
    whole = {
        "format": FORMAT,
        "version": VERSION,
        "environment": environment(),
        "status": int(status),
        "complete": outcome.is_complete,
        "title": outcome.title,
        "seed": outcome.seed,
        "results": _results(outcome.results),
        "checks": [_verdict(each) for each in outcome.checks],
        "unfinished": [{"name": each.name, "line": each.span.line} for each in outcome.unfinished],
        "updates": [_update(each) for each in outcome.updates],
        "diagnostics": [_diagnostic(each) for each in outcome.diagnostics],
    }
    return json.dumps(whole, indent=2, allow_nan=False)


def _results(results: list[Result]) -> Object:
    named: Object = {}
    for result in results:
        name = result.name
        while name in named:
            name += f" (line {result.span.line})"
        named[name] = _shown(result.shown) | _present(notes=list(result.notes))
    return named


def _present(**fields: object) -> Object:
    return {name: value for name, value in fields.items() if value}


def _plain(value: Plain) -> object:
    if isinstance(value, list):
        return [_plain(each) for each in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(float(value))
    return value


def _with_error(error: Plain | None) -> Object:
    return {} if error is None else {"error": _plain(error)}


def _shown(shown: Shown) -> Object:
    match shown:
        case Figure():
            flags = _present(
                method=shown.method, approximate=shown.approximate, bound=shown.bound, too_close=shown.too_close
            )
            return {"value": _plain(shown.value), "unit": shown.unit} | _with_error(shown.error) | flags
        case Fields():
            return {
                "kind": shown.kind or "record",
                "fields": {name: _shown(each) for name, each in shown.fields.items()},
            }
        case Columns():
            return {"kind": "table", "columns": {name: _shown(each) for name, each in shown.columns.items()}}
        case Choice():
            return {
                "kind": "decision",
                "best": _shown(shown.best),
                "cost": _shown(shown.cost),
                "options": {name: _shown(each) for name, each in shown.options.items()},
                "policy": list(shown.strategy.policy),
                "tree": _fork(shown.strategy.tree),
            }


def _fork(fork: "Fork") -> Object:
    branches = [_branch(each) for each in fork.branches]
    return {"kind": fork.kind, "name": fork.name, "branches": branches, **_present(cut=fork.cut)}


def _branch(branch: "Branch") -> Object:
    chosen = {"best": bool(branch.best)} if branch.probability is None else {"probability": _plain(branch.probability)}
    beyond = {"then": _fork(branch.then)} if branch.then else {}
    return {"label": branch.label, "cost": _plain(branch.cost), **_with_error(branch.error), **chosen, **beyond}


def _verdict(verdict: Verdict) -> Object:
    return {
        "line": verdict.span.line,
        "text": verdict.text,
        "passed": verdict.passed,
        "too_close": verdict.too_close,
        "sides": [{"text": text, **_shown(figure)} for text, figure in verdict.sides],
    }


def _update(update: Update) -> Object:
    spreads = {"prior": update.prior, "posterior": update.posterior}
    moments = {name: {"mean": _plain(each.mean), "sd": _plain(each.sd)} for name, each in spreads.items()}
    return {"evidence": update.evidence, "variable": update.variable, "unit": update.unit, **moments}


def _place(span: Span | None) -> Object:
    if span is None:
        return {"file": None, "line": None, "column": None}
    return {"file": span.source.name, "line": span.line, "column": span.column}


def _diagnostic(diagnostic: Diagnostic) -> Object:
    return {
        "severity": diagnostic.severity,
        "message": diagnostic.message,
        "help": diagnostic.help,
        **_place(diagnostic.span),
        "labels": [{"message": label.text, **_place(label.span)} for label in diagnostic.labels],
    }
