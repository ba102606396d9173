"""What a run rests on: its files, its random variables and the library's models."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from ...lang.check.program import Program
from ...lang.check.scopes import Scope
from ...lang.check.values import Items, Load, Namespace, Scalar, Value
from ...lang.diagnostics import Span
from ...lang.graph.evaluate import evaluate
from ...lang.graph.node import Node
from ...lang.graph.variables import Identity, parameters_of
from ...lang.syntax import nodes as n
from ...lang.units.catalogue import parse_unit
from ...lang.units.dimension import TIME, Unit
from ...runtime.core.errors import RunError
from ...runtime.distributions import nodes
from .case import Case
from .wording import CaseWording

_ROUNDING = 1e-9  # Of a mean found by quadrature, in standard deviations.
_LOCATIONS = frozenset(("mean", "median", "value", "location", "lower", "upper"))


@dataclass(frozen=True)
class Variable:
    """`mean` and `sd` are None where they are not plain numbers; then only `definition` describes it."""

    name: str
    family: str
    definition: Span
    unit: str
    is_reading: bool
    every: str = ""
    mean: float | None = None
    sd: float | None = None


@dataclass(frozen=True)
class Basis:
    name: str
    files: list[n.File]
    variables: list[Variable]
    library_members: list[str]
    contents: Mapping[str, bytes]
    replaced: set[Span]  # The statements that `--set` overrides.


def paths_read(case: Case) -> list[Path]:
    return [Path(name) for name in case.request.files.contents]


def basis_of(case: Case) -> Basis:
    """Of a case that has run without errors."""
    program = case.program
    scopes = [program.env.scope, *program.checker.modules.values()]
    bindings = [binding for scope in scopes for binding in scope.bindings.values()]
    replaced = {*program.env.world.replacements}
    replaced |= {Identity(label.rpartition(".")[0], tag) for label, tag in replaced}  # The variables of parameters.
    return Basis(
        program.file.source.name,
        program.checker.user_files,
        _variables(program),
        list(program.checker.library_members),
        case.request.files.contents,
        {each.declaration.span for each in bindings if each.declaration and each.identity in replaced},
    )


def _variables(program: Program) -> list[Variable]:
    """Those of the base case with their moments, and then those that only a scenario or an expression makes."""
    wording, found = CaseWording(program.checker), list[Variable]()
    others = dict(program.checker.variables)
    previous: tuple[n.Draw, Node] | None = None
    for made, draw, is_steady in _in_scope(program.env.scope, program, set()):
        if others.pop(made.node.data, None) is None:
            continue
        if previous == (draw, made.node.args[0]) and _same_list(found[-1].name, made.node.data):
            found[-1] = replace(found[-1], name=f"{found[-1].name.partition(' to ')[0]} to {made.node.data.label}")
        else:
            unit = wording.unit_for(made, _unit_written(draw))
            variable = _described(made, draw.span, unit, wording)
            found.append(_with_moments(variable, made, unit) if is_steady else variable)
        previous = draw, made.node.args[0]
    once = {origin.span: origin.like for origin in others.values()}
    return found + [_described(made, span, wording.unit_for(made), wording) for span, made in once.items() if made]


def _same_list(name: str, identity: Identity) -> bool:
    return identity.label.endswith("]") and name.startswith(identity.label.rpartition("[")[0] + "[")


def _in_scope(scope: Scope, program: Program, seen: set[Scope]) -> Iterator[tuple[Scalar, n.Draw, bool]]:
    """The checker's own list holds each variable as it first met it, which may have been in a scenario."""
    base = program.env.world
    seen.add(scope)
    for binding in scope.bindings.values():
        value = binding.memo.get(base)
        if not isinstance(value, Value) or binding.identity is None:
            continue
        setting = base.replacements.get(binding.identity)
        declaration = setting.declaration if setting else binding.declaration
        for part in _parts(value):
            if isinstance(part, Namespace) and part.world is base and part.scope not in seen:
                yield from _in_scope(part.scope, program, seen)
                if not part.is_module and part.scope.parent:  # A model's members lie around its parameters.
                    yield from _in_scope(part.scope.parent, program, seen)
            elif isinstance(declaration, n.Draw) and isinstance(part, Scalar):
                yield part, declaration, True
            elif isinstance(declaration, n.Draw) and isinstance(part, Load):
                yield part.at(part.interval), declaration, not part.changes_with_time


def _parts(value: Value) -> list[Value]:
    return [part for item in value.items for part in _parts(item)] if isinstance(value, Items) else [value]


def _unit_written(draw: n.Draw) -> Unit | None:
    for argument in draw.distribution.arguments if isinstance(draw.distribution, n.Call) else ():
        value = argument.value
        if argument.name and argument.name.text in _LOCATIONS and isinstance(value, n.Number) and value.unit:
            return parse_unit(value.unit.text)
    return None


def _described(made: Scalar, definition: Span, unit: Unit, wording: CaseWording) -> Variable:
    variable = Variable(made.node.data.label, _family(made.node.args[0]), definition, unit.text, made.reading)
    if made.node.op == "renewed" and (interval := made.node.args[2]).op == "constant":
        time = wording.unit_for(Scalar(interval, TIME))
        variable = replace(variable, every=f"{time.from_si(interval.data):.4g} {time.text}")
    return variable


def _with_moments(variable: Variable, made: Scalar, unit: Unit) -> Variable:
    distribution = made.node.args[0]
    inputs = nodes.distribution_inputs(distribution)
    if made.kind != "number" or any(each.random or each.solved or each.free for each in inputs):
        return variable
    try:
        built = nodes.build(distribution, [evaluate(each, {}) for each in inputs])
        if built.tail_index().item() <= 2:
            return variable
        mean, sd = unit.from_si(built.mean().item()), built.sd().item() / unit.factor
        return replace(variable, mean=mean if abs(mean) > _ROUNDING * sd else 0.0, sd=sd)
    except RunError:
        return variable


def _family(distribution: Node) -> str:
    inner = parameters_of(distribution).get("of")
    family = "derived" if distribution.data.family == "expression" else str(distribution.data.family)
    return f"{family} ({_family(inner)})" if inner and inner.op == "distribution" else family
