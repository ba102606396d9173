"""Results as Python values."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from html import escape
from typing import Any, TypeAlias

import click
import numpy as np
from numpy.typing import NDArray

from ._errors import Diagnostic, converted
from .cli.driver.outcome import Choice, Columns, Fields, Figure, Outcome, Plain, Result, Shown
from .cli.figures import headed
from .cli.notebook import outcome_html
from .cli.terminal.results import render_outcome, render_results
from .lang.diagnostics import Source, Span
from .lang.units.catalogue import UnitError, parse_unit
from .lang.units.dimension import NO_UNIT, Unit

__all__ = ["Check", "Decision", "Quantity", "Record", "Results", "Table"]

_NOWHERE = Span(Source("", ""), 0, 0)


def unit_named(text: str) -> Unit:
    try:
        return parse_unit(text) if text else NO_UNIT
    except UnitError as problem:
        raise ValueError(f"{problem.message}: {problem.help}") from None


class _Displayed:
    def _as_shown(self) -> Shown:
        raise NotImplementedError

    def _result(self) -> Result:
        return Result("", self._as_shown(), _NOWHERE)

    def __repr__(self) -> str:
        return click.unstyle(render_results([self._result()])).strip("\n").removeprefix(" = ")

    def _repr_html_(self) -> str:
        return outcome_html(Outcome(results=[self._result()]))


@dataclass(frozen=True, repr=False, eq=False)
class Quantity(_Displayed):
    """A number, text or truth value, or an array of these. `error` is None where nothing was sampled."""

    value: Any
    unit: str = ""
    error: Any = None
    method: str = ""
    approximate: bool = False
    bound: bool = False
    too_close: bool = False

    def to(self, unit: str) -> "Quantity":
        old, new = unit_named(self.unit), unit_named(unit)
        if old.dimension != new.dimension:
            raise ValueError(f"cannot convert from {self.unit or 'a pure number'} to {unit or 'a pure number'}")
        if new.offset and not old.offset:
            raise ValueError(f"{self.unit} may be a difference, so ask the case for it `in {unit}`")
        error = None if self.error is None else self.error * old.factor / new.factor
        value = new.from_si(old.to_si(self.value))
        return Quantity(value, unit, error, self.method, self.approximate, self.bound, self.too_close)

    def __float__(self) -> float:
        return float(self.value)

    def __bool__(self) -> bool:
        return bool(self.value)

    def _as_shown(self) -> Figure:
        error = None if self.error is None else _listed(self.error)
        return Figure(_listed(self.value), self.unit, error, self.method, self.approximate, self.bound, self.too_close)

    def _repr_html_(self) -> str:
        return f"<span>{escape(repr(self))}</span>"


def _listed(value: Any) -> Plain:
    plain = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
    if isinstance(plain, list | tuple):
        return [_listed(item) for item in plain]
    return plain if isinstance(plain, str | bool) else float(plain)


def _array(value: Plain | None) -> Any:
    if not isinstance(value, list):
        return value
    try:
        return np.array(value)
    except ValueError:  # Rows of different lengths.
        rows = np.empty(len(value), dtype=object)
        rows[:] = [_array(row) for row in value]
        return rows


def _quantity(figure: Figure) -> Quantity:
    flags = (figure.approximate, figure.bound, figure.too_close)
    return Quantity(_array(figure.value), figure.unit, _array(figure.error), figure.method, *flags)


class _ByName(Mapping[str, Any]):
    _parts: dict[str, "Value"]

    def __getitem__(self, name: str) -> Any:
        if name not in self._parts:
            raise KeyError(f"{name!r} is not one of {', '.join(self._parts) or 'nothing'}")
        return self._parts[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._parts)

    def __len__(self) -> int:
        return len(self._parts)


class Record(_Displayed, _ByName):
    """Fields by name."""

    def __init__(self, shown: Fields) -> None:
        self._shown, self._parts = shown, {name: value_of(each) for name, each in shown.fields.items()}

    def _as_shown(self) -> Shown:
        return self._shown


class Table(_Displayed, _ByName):
    """Columns by name, each a `Quantity` that holds an array."""

    def __init__(self, shown: Columns) -> None:
        self._shown, self._parts = shown, {name: _quantity(each) for name, each in shown.columns.items()}

    def to_dict(self) -> dict[str, NDArray[Any]]:
        """For `pandas.DataFrame`. Units are in the keys; errors and the items of a list get their own columns."""
        columns: dict[str, NDArray[Any]] = {}
        for name, column in self.items():
            for suffix, values in (("", column.value), (" error", column.error)):
                if values is not None and values.ndim == 1:
                    columns[headed(name + suffix, column.unit)] = values
                elif values is not None:
                    for place, items in enumerate(values.reshape(len(values), -1).T, 1):
                        columns[headed(f"{name} {place}{suffix}", column.unit)] = items
        return columns

    def _as_shown(self) -> Shown:
        return self._shown


class Decision(_Displayed):
    def __init__(self, shown: Choice) -> None:
        self._shown = shown
        self.best: str = str(shown.best.value)
        self.too_close: bool = shown.best.too_close
        self.cost: Quantity = _quantity(shown.cost)
        self.options: Mapping[str, Quantity] = {name: _quantity(each) for name, each in shown.options.items()}
        self.policy: tuple[str, ...] = shown.strategy.policy

    def _as_shown(self) -> Shown:
        return self._shown


Value: TypeAlias = Quantity | Record | Table | Decision


def value_of(shown: Shown) -> Value:
    if isinstance(shown, Figure):
        return _quantity(shown)
    return (
        Record(shown) if isinstance(shown, Fields) else Table(shown) if isinstance(shown, Columns) else Decision(shown)
    )


@dataclass(frozen=True)
class Check:
    text: str
    line: int
    passed: bool
    too_close: bool


class Results(_ByName):
    """What a case reports, by name."""

    def __init__(self, outcome: Outcome) -> None:
        self._outcome, self._parts = outcome, {}
        for result in outcome.results:
            name = f"{result.name} (line {result.span.line})" if result.name in self._parts else result.name
            self._parts[name] = value_of(result.shown)
        self.checks = tuple(
            Check(check.text, check.span.line, check.passed, check.too_close) for check in outcome.checks
        )
        self.passed: bool = outcome.is_complete and all(check.passed for check in self.checks)
        self.warnings: tuple[Diagnostic, ...] = tuple(
            converted(each) for each in outcome.diagnostics if each.severity == "warning"
        )

    def __repr__(self) -> str:
        return click.unstyle(render_outcome(self._outcome))

    def _repr_html_(self) -> str:
        return outcome_html(self._outcome)
