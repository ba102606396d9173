"""What a run gives: plain data in the units shown, ready for a terminal, JSON, a page or Python."""

from dataclasses import dataclass, field
from enum import IntEnum
from typing import TYPE_CHECKING

from ...lang.diagnostics import Diagnostic, Span

if TYPE_CHECKING:
    from ...runtime.core.answer import Spread, Strategy


class Status(IntEnum):
    DONE = 0
    CHECK_FAILED = 1
    WRONG_INPUT = 2
    SOLVER_FAILED = 3
    INTERRUPTED = 130


Plain = float | str | bool | list["Plain"]


@dataclass(frozen=True)
class Figure:
    """A number, text or truth value, or a list of these. `error` has the shape of `value`."""

    value: Plain
    unit: str = ""
    error: Plain | None = None
    method: str = ""  # Several are joined by ", ". Empty where no solver was needed.
    approximate: bool = False  # It rests on FORM, SORM or the outcrossing bound.
    bound: bool = False  # It rests on a probability for which no failure was found.
    too_close: bool = False  # It rests on a comparison that the errors cannot settle.
    role: str = ""  # "probability", "beta" or "states" (a list of probabilities that sum to 1), where known.


@dataclass(frozen=True)
class Fields:
    """A record. `kind` is "reliability", "random" (mean, sd and fractiles of a random quantity), "list" or ""."""

    fields: dict[str, "Shown"]
    kind: str = ""


@dataclass(frozen=True)
class Columns:
    """A table. Each column is a list; the first is the loop variable, unless the rows are records."""

    columns: dict[str, Figure]


@dataclass(frozen=True)
class Choice:
    """A solved decision. The costs in `strategy` are in the unit of `cost`."""

    best: Figure
    cost: Figure
    options: dict[str, Figure]
    strategy: "Strategy"


Shown = Figure | Fields | Columns | Choice


@dataclass(frozen=True)
class Result:
    name: str
    shown: Shown
    span: Span
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Verdict:
    """A `check`. `sides` are the operands of its comparison, each with its source text."""

    span: Span
    text: str
    passed: bool
    too_close: bool = False
    sides: tuple[tuple[str, Figure], ...] = ()


@dataclass(frozen=True)
class Update:
    """What evidence did to a variable, in `unit`."""

    evidence: str
    variable: str
    unit: str
    prior: "Spread"
    posterior: "Spread"


@dataclass(frozen=True)
class Asked:
    """A report by its name, or a check by its text."""

    name: str
    span: Span


@dataclass
class Outcome:
    title: str = ""
    seed: int = 0
    results: list[Result] = field(default_factory=list)
    checks: list[Verdict] = field(default_factory=list)
    updates: list[Update] = field(default_factory=list)
    diagnostics: list[Diagnostic] = field(default_factory=list)
    status: Status = Status.DONE
    unfinished: list[Asked] = field(default_factory=list)  # What failed, was broken off or was never begun.

    @property
    def is_complete(self) -> bool:
        return self.status <= Status.CHECK_FAILED and not self.unfinished
