"""Speaks of graph nodes as the case wrote them."""

from functools import cached_property
from typing import Literal

from ...lang.check.errors import lies_in
from ...lang.check.state import Checker, Origin
from ...lang.check.unused import dependencies
from ...lang.check.values import Scalar
from ...lang.diagnostics import Diagnostic, Label, Span
from ...lang.graph.node import Node
from ...lang.graph.texts import text_of
from ...lang.graph.validity import Validities
from ...lang.units.catalogue import parse_unit
from ...lang.units.dimension import NO_UNIT, Unit
from ...lang.units.naming import default_unit
from ...runtime.core.errors import Caveat, RunError

_SIGNS = {"add": "+", "sub": "-", "mul": "*", "div": "/", "pow": "^", "lt": "<", "le": "<=", "eq": "=="}


class CaseWording:
    def __init__(self, checker: Checker) -> None:
        self._checker = checker
        self.validities: Validities = checker.validities

    @cached_property
    def _written_units(self) -> list[Unit]:
        return list(self._checker.units.values())

    def unit_for(self, like: Scalar, asked: Unit | None = None) -> Unit:
        if like.kind != "number":
            return NO_UNIT
        if asked is not None and (like.loose or asked.dimension == like.dimension):
            return parse_unit("K") if asked.offset and like.role == "difference" else asked
        return parse_unit("degC") if like.reading else default_unit(like.dimension, self._written_units)

    def unit_of(self, node: Node) -> Unit:
        """Of a variable, a range's parameter or a step of a decision."""
        origin = self.origin(node)
        declared = self._checker.variables.get(node.data) if node.op in ("variable", "renewed") else None
        return self.unit_for(origin.like, declared and declared.unit) if origin and origin.like else NO_UNIT

    @cached_property
    def declared_units(self) -> dict[str, Unit | None]:
        """By the variable's label."""
        return {identity.label: origin.unit for identity, origin in self._checker.variables.items()}

    def origin(self, node: Node | None) -> Origin | None:
        if node is None or node in self._checker.origins:
            return self._checker.origins.get(node) if node else None
        if node.op in ("variable", "renewed"):
            return self._checker.variables.get(node.data)
        return self.origin(node.args[0]) if node.op == "field" else None

    def text(self, node: Node, levels: int = 2) -> str:
        if node.op == "variable":
            return str(node.data.label)
        if origin := self._checker.origins.get(node):
            return origin.span.excerpt()
        if node.op in ("renewed", "parameter"):
            return str(node.data[0])
        if node.op == "constant" or not levels:
            return "..."
        # A solver has rewritten it.
        parts = [self.text(arg, levels - 1) for arg in node.args]
        if node.op in _SIGNS:
            return f" {_SIGNS[node.op]} ".join(f"({part})" if " " in part else part for part in parts)
        return f"{node.data.name if node.op == 'native' else node.op}({', '.join(parts)})"

    def quantity(self, node: Node, value: float) -> str:
        origin = self.origin(node)
        like = origin.like if origin and origin.like else Scalar(node)
        if like.kind != "number" and value == value:
            return f'"{text_of(value)}"' if like.kind == "text" else "true" if value else "false"
        unit = self.unit_of(node)
        return f"{float(f'{unit.from_si(value):.4g}'):.15g} {unit.text}".strip()

    def diagnostic(self, problem: RunError | Caveat, otherwise: Span | None) -> Diagnostic:
        severity: Literal["error", "warning"] = "warning" if isinstance(problem, Caveat) else "error"
        place = self._last_correlation(problem) or self._place(problem.node, otherwise)
        if place is None or place.source.is_library:
            place = otherwise
        is_apart = place and otherwise and not lies_in(place, otherwise) and place.line != otherwise.line
        labels = (Label(otherwise, "needed here"),) if otherwise and is_apart else ()
        return Diagnostic(problem.message, place, problem.help, labels, severity)

    def _place(self, node: Node | None, asked_at: Span | None) -> Span | None:
        """Of the places where it is written, the nearest one that the result at `asked_at` depends on."""
        origin = self.origin(node)
        if node is None or origin is None:
            return None
        if asked_at and (places := self._checker.repeats.get(node)):
            asking = [each for each in self._checker.mentions if lies_in(asked_at, each.span)]
            for statement in dependencies(self._checker, asking[0]) if asking else ():
                if place := next((each for each in places if lies_in(each, statement.span)), None):
                    return place
        return origin.place

    def _last_correlation(self, problem: RunError | Caveat) -> Span | None:
        involved = getattr(problem, "identities", ())
        links = [link for each in involved for link in self._checker.links.get(each, {}).values()]
        spans = [link.env.place(link.statement.span) for link in links if link.partner in involved]
        return max(spans, key=lambda span: span.start, default=None)
