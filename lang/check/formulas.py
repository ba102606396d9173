"""A quantity that is asked for as a formula, to be taken to another program."""

from dataclasses import dataclass

from ..diagnostics import CaseError, Span
from ..graph.build import parameter
from ..syntax import nodes as n
from ..units.dimension import TIME
from .calls import invoke
from .literals import Supplied, unit_of
from .scopes import Env
from .values import Conditioned, Decision, Distribution, Function, List, Load, Namespace, Record, Scalar, Table, Value

_WAYS_OUT: dict[type, str] = {
    List: "ask for one item, as in `{name}[1]`, or for `min({name})` or `sum({name})`",
    Namespace: "ask for one of its members, as in `{name}.member`",
    Record: "ask for the limit state or the quantity that it is worked out from",
    Conditioned: "leave out `given`: evidence changes the variables' distributions, and not the formula",
    Distribution: "ask for a quantity that is calculated from variables",
    Load: "ask for a limit state that holds the load",
    Table: "ask for the limit state or the quantity that its columns are worked out from",
    Decision: "ask for one of the limit states or costs in it",
}


@dataclass(frozen=True)
class AskedFormula:
    span: Span
    value: Scalar
    parameters: tuple[Scalar, ...]  # Of a function: those that have no default.


def asked_formula(statements: tuple[n.Statement, ...], env: Env) -> AskedFormula:
    """`statements` should be one `report` of an expression."""
    report = statements[-1]
    if len(statements) > 1 or not isinstance(report, n.Report):
        raise CaseError("only one name or expression can be compiled", report.span, "write a name, such as `bending`")
    if report.unit is not None:
        help = f"remove `in {report.unit.span.text}`, or divide by the unit"
        raise CaseError("a formula is always in SI units", report.unit.span, help)
    span, parameters = report.value.span, {}
    value = env.evaluate(report.value)
    if isinstance(value, Function) and isinstance(value.declaration, n.Definition):
        parameters = _open_parameters(value.declaration, span)
        arguments = tuple(n.Argument(span, name, Supplied(span, given)) for name, given in parameters.items())
        value = invoke(value, n.Call(span, report.value, arguments), env)
    if not isinstance(value, Scalar) or value.kind == "text":
        raise _no_formula(value, span, parameters)
    return AskedFormula(span, value, tuple(parameters.values()))


def _open_parameters(function: n.Definition, span: Span) -> dict[n.Name, Scalar]:
    required = [written for written in function.parameters or () if written.default is None]
    parameters = {}
    for written in required:
        name, node = written.name.text, parameter(written.name.text, "formula")
        if written.unit is not None:
            unit = unit_of(written.unit)
            parameters[written.name] = Scalar(node, unit.dimension, reading=bool(unit.offset))
        elif name == "t" or (function.keyword == "limit" and len(required) == 1):
            parameters[written.name] = Scalar(node, TIME)
        else:
            help = f"state it where the function is defined, as in `{name}: m`, or ask for a call with arguments"
            raise CaseError(f"the unit of the parameter `{name}` of `{span.excerpt(40)}` is not known", span, help)
    return parameters


def _no_formula(value: Value, span: Span, parameters: dict[n.Name, Scalar]) -> CaseError:
    name = span.excerpt(40)
    ways_out = (text.format(name=name) for kind, text in _WAYS_OUT.items() if isinstance(value, kind))
    help = next(ways_out, "ask for a number or a condition")
    if parameters and isinstance(value, List):
        help = f"define a function for one item, such as `first(t) = {name}(t)[1]`, and ask for that"
    message = f"`{name}` {'gives' if parameters else 'is'} {value.description}, which has no formula"
    return CaseError(message, span, help)
