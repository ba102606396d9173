"""From checked values to the figures of an outcome: solves them, and converts them to the units shown."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from ...lang.arrays import Floats
from ...lang.check.showing import FRACTILES, ShownDecision, ShownTable
from ...lang.check.types import fits, nodes_of
from ...lang.check.values import Items, List, Record, Scalar, Value, Vector, number
from ...lang.graph.node import Node
from ...lang.graph.queries import field
from ...lang.graph.texts import text_of
from ...lang.units.dimension import PURE, Unit
from ...runtime.core.answer import APPROXIMATIONS, Fork, Shift, Spread
from ...runtime.core.errors import Caveat, ModelError, RunError
from ...runtime.core.estimate import BOUND, TOO_CLOSE, Estimate, Method
from ...runtime.core.frame import Frame
from ...runtime.core.query import solution_of
from ...runtime.engine import Engine
from .outcome import Choice, Columns, Fields, Figure, Plain, Shown, Update
from .wording import CaseWording

Flags = dict[Hashable, None]


def roots_of(value: Value) -> list[Node]:
    if isinstance(value, ShownTable):
        return [node for column, _ in value.columns.values() for node in nodes_of(column)]
    return [value.query] if isinstance(value, ShownDecision) else nodes_of(value)


def undefined(node: Node, frame: Frame, wording: CaseWording) -> ModelError:
    """Follows an undefined value down to where it begins."""
    while True:
        if node.op == "element":
            node, frame = node.args[0].args[0], frame.swept(node.args[0])
        parts = [arg for arg in node.args if arg in frame.known and np.isnan(frame.known[arg].value).any()]
        if not (parts := [each for each in parts if each.op != "constant"]):
            help = "look for a root or logarithm of a negative number, 0 / 0, or infinity - infinity"
            return ModelError(f"`{wording.text(node)}` is undefined", help, node)
        node = parts[0]


class Presenter:
    """`flags` gathers what the figures rest on: methods, notes, warnings and the effects of evidence."""

    def __init__(self, engine: Engine, wording: CaseWording) -> None:
        self._engine, self._wording = engine, wording
        self.flags: Flags = {}

    def shown(self, value: Value, unit: Unit | None = None) -> Shown:
        if isinstance(value, ShownTable):
            return Columns({name: self.figure(*column) for name, column in value.columns.items()})
        if isinstance(value, ShownDecision):
            return self._choice(value, unit)
        if isinstance(value, Record):
            if value.kind == "reliability":
                return self._reliability(value)
            if value.kind == "random":
                return self._summary(value, unit)
            return Fields({name: self.shown(each, unit) for name, each in value.fields.items()}, value.kind)
        if isinstance(value, List) and shared_type(value) is None:
            return Fields({str(place): self.shown(each, unit) for place, each in enumerate(value.items, 1)}, "list")
        return self.figure(value, unit)

    def estimate(self, node: Node) -> Estimate:
        return self._defined(node, self._engine.root)

    def _defined(self, node: Node, frame: Frame) -> Estimate:
        found = frame.estimate(node)
        if np.isnan(found.value).any():
            raise undefined(node, frame, self._wording)
        self.flags.update({flag: None for flag, rows in found.flags.items() if rows.any()})
        return found

    def figure(self, value: Value, asked: Unit | None = None) -> Figure:
        like = shared_type(value)
        if like is None:
            raise ModelError("the rows of a column must be of one kind and dimension", "split it into two columns")
        unit, outer, self.flags = self._wording.unit_for(like, asked), self.flags, {}
        try:
            values, errors, is_sampled = self._numbers(value, like, unit)
        finally:
            flags, self.flags = self.flags, outer | self.flags
        methods = [flag.name for flag in flags if isinstance(flag, Method)]
        methods = [name for name in methods if name != "exact"] or methods
        return Figure(
            values,
            unit.text,
            errors if is_sampled and like.kind == "number" else None,
            ", ".join(methods),
            approximate=not APPROXIMATIONS.isdisjoint(methods),
            bound=BOUND in flags,
            too_close=TOO_CLOSE in flags,
            role="states"
            if _are_shares(values, errors, like)
            else like.role
            if like.role in ("probability", "beta")
            else "",
        )

    def _numbers(self, value: Value, like: Scalar, unit: Unit) -> tuple[Plain, Plain, bool]:
        if isinstance(value, Vector):
            return _plain(value.values, like, unit), [0.0] * len(value), False
        if isinstance(value, Scalar):
            found = self.estimate(value.node)
            return _plain(found.value, like, unit)[0], float(found.error[0] / unit.factor), bool(found.noise)
        assert isinstance(value, List)
        if sweep := _whole_sweep(value.items):
            found = self._defined(sweep.args[0], self._engine.root.swept(sweep))
            values, errors = (np.broadcast_to(each, len(value)) for each in (found.value, found.error))
            return _plain(values, like, unit), (errors / unit.factor).tolist(), bool(found.noise)
        parts = [self._numbers(item, like, unit) for item in value.items]
        return [part[0] for part in parts], [part[1] for part in parts], any(part[2] for part in parts)

    def _summary(self, record: Record, unit: Unit | None) -> Fields:
        """A heavy tail, as that of a time to initiation, has fractiles but no moments."""
        fractiles = {name: self.shown(record.fields[name], unit) for name in FRACTILES}
        moments = {}
        for name in ("mean", "sd"):
            try:
                moments[name] = self.shown(record.fields[name], unit)
            except RunError as error:
                self.flags[Caveat(error.message, "only the fractiles are shown", error.node)] = None
                break
        return Fields(moments | fractiles, "random")

    def _reliability(self, record: Record) -> Fields:
        fields = {name: self.shown(record.fields[name]) for name in ("pf", "beta", "method")}
        solved = solution_of(nodes_of(record.fields["pf"])[0].args[0], self._engine.root).fields
        units = self._wording.declared_units
        for kind in ("alpha", "design_point", "importance"):
            found = [(name, each) for name, each in _leaves(record.fields[kind], "") if each.node.data in solved]
            present = {
                name: self.shown(each, units.get(name))
                for name, each in found
                if not np.isnan(solved[each.node.data].value[0])
            }
            if present:
                fields[kind] = Fields(present)
        return Fields(fields, "reliability")

    def _choice(self, decision: ShownDecision, asked: Unit | None) -> Choice:
        query, like = decision.query, decision.like
        best = self.figure(Scalar(field(query, "best"), kind="text"))
        cost = self.figure(like.holding(field(query, "cost")), asked)
        names = [option.data for option in query.args[0].args]
        options = {name: self.figure(like.holding(field(query, f"cost/{name}")), asked) for name in names}
        strategy = solution_of(query, self._engine.root).answer.strategy
        assert strategy is not None
        factor = self._wording.unit_for(like, asked).factor
        return Choice(best, cost, options, replace(strategy, tree=_scaled(strategy.tree, factor)))

    def update(self, shift: Shift) -> Update:
        unit = self._wording.unit_of(shift.variable)

        def converted(spread: Spread) -> Spread:
            edges, densities = map(unit.from_si, spread.edges), (each * unit.factor for each in spread.densities)
            return Spread(unit.from_si(spread.mean), spread.sd / unit.factor, tuple(edges), tuple(densities))

        label = shift.variable.data.label
        return Update(shift.evidence, label, unit.text, converted(shift.prior), converted(shift.posterior))


def shared_type(value: Value) -> Scalar | None:
    """The type of a value, or of all in a list of lists, if they have one."""
    if isinstance(value, Scalar | Vector):
        return value if isinstance(value, Scalar) else value.like
    if not isinstance(value, Items):
        return None
    types = [shared_type(item) for item in value.items if not isinstance(item, List) or len(item)]
    known = [each for each in types if each is not None]
    like = next((each for each in known if not each.loose), known[0] if known else number(0))
    if len(known) < len(types) or not all(fits(like, each) for each in known):
        return None
    return like if all(each.role == like.role or each.loose for each in known) else replace(like, role="")


def _whole_sweep(items: Sequence[Value]) -> Node | None:
    nodes = [item.node for item in items if isinstance(item, Scalar) and item.node.op == "element"]
    if not nodes or not len(items) == len(nodes) == nodes[0].args[0].data:
        return None
    sweep = nodes[0].args[0]
    return sweep if all(each.args[0] is sweep and each.data == place for place, each in enumerate(nodes)) else None


def _plain(values: Floats, like: Scalar, unit: Unit) -> list[Plain]:
    if like.kind == "number":
        # The way to SI and back leaves noise in the last digit: 35 mm would come out as 35.00000000000001.
        with np.errstate(over="ignore"):
            shown = (np.round(unit.from_si(values), 11) if unit.offset else unit.from_si(values)).tolist()
        return shown if unit.factor == 1 and not unit.offset else [float(f"{each:.15g}") for each in shown]
    return [text_of(code) if like.kind == "text" else bool(code) for code in values.tolist()]


def _are_shares(values: Plain, errors: Plain, like: Scalar) -> bool:
    """Whether these are the probabilities of condition states: a list, or a list of lists, that sums to 1."""
    if like.kind != "number" or like.dimension != PURE or not isinstance(values, list):
        return False
    try:
        shares, slack = np.array(values, dtype=float), np.array(errors, dtype=float)
    except ValueError:  # Lists of different lengths.
        return False
    if shares.ndim > 2 or not 3 <= shares.shape[-1] <= 20 or not ((shares >= 0) & (shares <= 1)).all():
        return False
    return bool((np.abs(shares.sum(axis=-1) - 1) <= 1e-6 + 3 * slack.sum(axis=-1)).all())


def _leaves(value: Value, label: str) -> Iterator[tuple[str, Scalar]]:
    if isinstance(value, Scalar):
        yield label, value
    elif isinstance(value, Record):
        for name, each in value.fields.items():
            yield from _leaves(each, f"{label}.{name}" if label else name)
    elif isinstance(value, List):
        for place, each in enumerate(value.items, 1):
            yield from _leaves(each, f"{label}[{place}]")


def _scaled(fork: Fork, factor: float) -> Fork:
    branches = [
        replace(
            branch,
            cost=branch.cost / factor,
            error=None if branch.error is None else branch.error / factor,
            then=branch.then and _scaled(branch.then, factor),
        )
        for branch in fork.branches
    ]
    return replace(fork, branches=tuple(branches))
