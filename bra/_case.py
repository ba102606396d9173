"""Loading, changing and running a case from Python."""

import math
import os
import warnings
from collections.abc import Mapping
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ._errors import CaseError, CaseWarning, SolverError, converted
from ._function import Function
from ._results import Quantity, Results, unit_named, value_of
from .cli.driver import case as driver
from .cli.driver.formulas import Formula, formula_of
from .cli.driver.outcome import Outcome, Status
from .cli.options import chosen_settings
from .lang import diagnostics
from .lang.check.state import Native
from .runtime.engine import Engine

if TYPE_CHECKING:
    from ._formula import CompiledFunction

__all__ = ["Case", "load", "loads"]


def load(
    path: str | os.PathLike[str],
    *,
    functions: Mapping[str, Function] | None = None,
    confine: str | os.PathLike[str] | None = None,
) -> "Case":
    """Read and check a case file. With `confine`, the case can read no file outside that folder."""
    return Case(driver.Case.from_path(Path(path), functions=_natives(functions), confine=_folder(confine)))


def loads(
    text: str,
    *,
    folder: str | os.PathLike[str] = ".",
    functions: Mapping[str, Function] | None = None,
    confine: str | os.PathLike[str] | None = None,
) -> "Case":
    """Check the text of a case. The files that it names are relative to `folder`."""
    natives = _natives(functions)
    return Case(driver.Case.from_text(text, "<string>", Path(folder), functions=natives, confine=_folder(confine)))


def _folder(confine: str | os.PathLike[str] | None) -> Path | None:
    if confine is not None and not os.path.isdir(confine):
        raise ValueError(f"cannot confine the case to {os.fspath(confine)!r}: there is no such folder")
    return None if confine is None else Path(confine)


def _natives(functions: Mapping[str, Function] | None) -> dict[str, Native]:
    for name, function in (functions or {}).items():
        if not isinstance(function, Function):
            raise TypeError(f"{name} must state its units: bra.Function(f, parameters={{'x': 'mm'}}, result='kNm')")
        if not name.isidentifier() or name.startswith("_"):
            raise ValueError(f"{name!r} cannot be the name of a function in a case")
    return {name: function._check for name, function in (functions or {}).items()}


class Case:
    """A checked case, made by `load` or `loads`. It never changes, and remembers what it has solved."""

    def __init__(self, case: driver.Case) -> None:
        self._case = case
        self._engines: dict[object, Engine] = {}
        _raise_errors(case.check())

    def replace(self, /, *statements: str, **values: Any) -> "Case":
        """A new case, changed as by `--set`. A value is an expression, a number, a `Quantity` or a list of these."""
        written = [*statements, *(f"{name} = {_written(value)}" for name, value in values.items())]
        return Case(self._case.replacing(*written, name="<replacement>"))

    def run(self, *, seed: int | None = None, threads: int | None = None) -> Results:
        """A check that fails is no exception: see `Results.passed`."""
        return Results(self._outcome(self._case, seed, threads))

    def evaluate(self, expression: str, *, seed: int | None = None, threads: int | None = None) -> Any:
        """What `report expression` would show. It may end with `in unit`."""
        asking = self._case.asking(f"report {expression.strip()}", "<expression>")
        if asking.request.questions and len(asking.request.questions.statements) > 1:
            raise ValueError("evaluate takes one expression")
        return value_of(self._outcome(asking, seed, threads).results[0].shown)

    def sympy(self, name: str) -> Any:
        """The SymPy expression of a quantity, in SI units, with a plain symbol named after each variable."""
        formula = self._formula(name)
        try:
            return formula.expressions([formula.root])[0]
        except diagnostics.CaseError as refusal:
            raise CaseError([converted(refusal.diagnostic)]) from None

    def function(self, name: str) -> "CompiledFunction":
        """A quantity as a vectorised function of its variables, in SI units."""
        from ._formula import CompiledFunction  # It imports SymPy.

        return CompiledFunction(self._formula(name))

    def _formula(self, name: str) -> Formula:
        outcome, formula = formula_of(self._case, name, chosen_settings(None, None))
        _raise_errors(outcome)
        _issue_warnings(outcome)
        assert formula is not None
        return formula

    def _outcome(self, case: driver.Case, seed: int | None, threads: int | None) -> Outcome:
        if not (seed is None or 0 <= seed < 2**32) or not (threads is None or threads >= 1):
            raise ValueError("seed must lie between 0 and 2**32 - 1, and threads must be at least 1")
        settings = chosen_settings(None if seed is None else int(seed), threads)
        # Only the last engine is kept, and none that has failed, since a limit on calls may have been raised since.
        engine = self._engines.pop(settings, None) or Engine(settings)
        try:
            outcome = case.run(settings, engine)
        except KeyboardInterrupt:
            self._engines = {settings: engine}
            raise
        _raise_errors(outcome)
        self._engines = {settings: engine}
        _issue_warnings(outcome)
        return outcome

    def __repr__(self) -> str:
        return f"<bra.Case {self._case.program.title or self._case.request.file.source.name!r}>"


def _issue_warnings(outcome: Outcome) -> None:
    """At the line that called the method of `Case`."""
    for warning in outcome.diagnostics:
        warnings.warn(str(converted(warning)).removeprefix("warning: "), CaseWarning, stacklevel=4)


def _raise_errors(outcome: Outcome) -> None:
    if outcome.status in (Status.WRONG_INPUT, Status.SOLVER_FAILED):
        kind = CaseError if outcome.status == Status.WRONG_INPUT else SolverError
        error = kind(list(map(converted, outcome.diagnostics)))
        if outcome.results or outcome.checks:
            error.results = Results(outcome)
        raise error


def _written(value: Any, unit: str | None = None) -> str:
    """`unit` is None outside a `Quantity`, where a string is an expression and not a text."""
    if isinstance(value, Quantity):
        return _written(value.value, unit_named(value.unit).text)
    if isinstance(value, str):
        if unit is not None and any(sign in value for sign in '"\n\r'):
            raise ValueError("a text in a case cannot hold a double quote or a line end")
        return value if unit is None else f'"{value}"'
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    if isinstance(value, Real):
        if math.isnan(value):
            raise ValueError("a case cannot be given NaN")
        if math.isinf(value):
            return "infinity" if float(value) > 0 else "-infinity"
        return f"{float(value)!r} [{unit}]" if unit else repr(float(value))
    if isinstance(value, list | tuple | range) or hasattr(value, "__array__"):
        items = np.asarray(value).tolist() if hasattr(value, "__array__") else list(value)
        return (
            f"[{', '.join(_written(item, unit) for item in items)}]"
            if isinstance(items, list)
            else _written(items, unit)
        )
    raise TypeError(f"a case cannot be given a {type(value).__name__}")
