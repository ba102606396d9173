"""The reports and checks of a case, each as columns of results."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...lang.arrays import Bools
from ...lang.check.program import Program
from ...lang.check.showing import ShownDecision, ShownTable
from ...lang.check.values import List, Record, Scalar, Value
from ...lang.diagnostics import Span
from ...lang.graph.queries import field
from ...lang.graph.texts import text_of
from ...lang.units.dimension import NO_UNIT, Unit
from ...runtime.core.answer import APPROXIMATIONS
from ...runtime.core.estimate import BOUND, TOO_CLOSE, Estimate, Flags, Method, merge_flags
from ...runtime.core.frame import Frame
from ...runtime.core.query import solution_of
from ..driver.outcome import Figure
from ..driver.presenting import undefined
from ..driver.wording import CaseWording
from ..figures import method_text
from .results import Entry, Label

PASSED, FAILED = "passed", "failed"
_OF_A_DESIGN_POINT = ("alpha", "design_point", "importance")


class Leaf(NamedTuple):
    name: str
    value: Scalar
    unit: Unit
    optional: bool = False  # A row may lack it, as one with no single design point does.


@dataclass(frozen=True, eq=False)
class Question:
    name: str
    span: Span
    leaves: list[Leaf]
    is_check: bool = False

    def answer(self, frame: Frame, wording: CaseWording) -> tuple[dict[Label, list[Entry]], Flags]:
        """Raises `RunError` if any row has no answer."""
        found = [(leaf, each) for leaf in self.leaves if (each := _estimate(leaf, frame, wording)) is not None]
        flags = {key: np.broadcast_to(rows, frame.rows) for key, rows in merge_flags(e.flags for _, e in found).items()}
        if self.is_check:
            return {Label(self.name, part="check"): _verdicts(found[0][1], flags, frame.rows)}, flags
        columns: dict[Label, list[Entry]] = {}
        for leaf, each in found:
            columns[Label(leaf.name, leaf.unit.text)] = _values(leaf, each, frame.rows)
            if each.noise and leaf.value.kind == "number":
                errors = np.broadcast_to(each.error / leaf.unit.factor, frame.rows).tolist()
                columns[Label(leaf.name, leaf.unit.text, "error")] = [error if error > 0 else None for error in errors]
        columns[Label(self.name, part="method")] = _methods(flags, frame.rows)
        return {label: cells for label, cells in columns.items() if cells.count(None) < len(cells)}, flags


def questions_of(program: Program, wording: CaseWording) -> list[Question]:
    reports = [
        Question(each.name, each.span, list(_leaves(each.name, each.value, each.unit, wording)))
        for each in program.reports
    ]
    checks = [
        Question(each.text, each.span, [Leaf(each.text, Scalar(each.holds), NO_UNIT)], is_check=True)
        for each in program.checks
    ]
    return reports + checks


def _leaves(name: str, value: Value, unit: Unit | None, wording: CaseWording) -> Iterator[Leaf]:
    """Each number or text, named as a case would name it."""
    if isinstance(value, Scalar):
        yield Leaf(name, value, wording.unit_for(value, unit))
    elif isinstance(value, List):
        for place, item in enumerate(value.items, start=1):
            yield from _leaves(f"{name}[{place}]", item, unit, wording)
    elif isinstance(value, ShownTable):
        for key, (column, column_unit) in value.columns.items():
            yield from _leaves(f"{name}.{key}", column, column_unit, wording)
    elif isinstance(value, ShownDecision):
        yield Leaf(f"{name}.best", Scalar(field(value.query, "best"), kind="text"), NO_UNIT)
        options = {f"options.{each.data}.cost": f"cost/{each.data}" for each in value.query.args[0].args}
        for key, source in {"cost": "cost", **options}.items():
            yield from _leaves(f"{name}.{key}", value.like.holding(field(value.query, source)), unit, wording)
    elif isinstance(value, Record):
        for key, part in value.fields.items():
            optional = value.kind == "reliability" and key in _OF_A_DESIGN_POINT
            if (value.kind, key) != ("reliability", "method"):
                yield from (each._replace(optional=optional) for each in _leaves(f"{name}.{key}", part, unit, wording))


def _estimate(leaf: Leaf, frame: Frame, wording: CaseWording) -> Estimate | None:
    node = leaf.value.node
    if leaf.optional:
        query = node.args[0]
        return solution_of(query, frame if query.free else frame.engine.root).fields.get(node.data)
    found = frame.estimate(node)
    if np.isnan(found.value).any():
        raise undefined(node, frame, wording)
    return found


def _values(leaf: Leaf, found: Estimate, rows: int) -> list[Entry]:
    values = np.broadcast_to(leaf.unit.from_si(found.value) + 0.0, rows).tolist()
    if leaf.value.kind == "number":
        return [value if value == value else None for value in values]
    return [text_of(code) if leaf.value.kind == "text" else "true" if code else "false" for code in values]


def _verdicts(holds: Estimate, flags: dict[Hashable, Bools], rows: int) -> list[Entry]:
    close = flags.get(TOO_CLOSE, np.zeros(rows, dtype=bool))
    return [
        (PASSED if passed else FAILED) + ("; too close to call" if is_close else "")
        for passed, is_close in zip(np.broadcast_to(holds.value, rows).tolist(), close.tolist(), strict=True)
    ]


def _methods(flags: dict[Hashable, Bools], rows: int) -> list[Entry]:
    keys = [key for key in flags if isinstance(key, Method) or key in (BOUND, TOO_CLOSE)]
    if not keys:
        return [None] * rows
    patterns = zip(*(flags[key].tolist() for key in keys), strict=True)
    return [_in_words(frozenset(key for key, on in zip(keys, each, strict=True) if on)) for each in patterns]


@lru_cache(maxsize=256)
def _in_words(flags: frozenset[Hashable]) -> str | None:
    methods = sorted(flag.name for flag in flags if isinstance(flag, Method))
    named = ", ".join([name for name in methods if name != "exact"] or methods)
    approximate = not APPROXIMATIONS.isdisjoint(methods)
    return method_text([Figure(0.0, "", None, named, approximate, BOUND in flags, TOO_CLOSE in flags)]) or None
