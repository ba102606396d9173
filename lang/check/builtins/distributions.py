"""Distributions as values."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from math import inf

from ...graph.build import TRUE, ZERO, apply, constant, fold, listed
from ...graph.families import FAMILIES, LEVELS, SPREADS, is_finite
from ...graph.node import Node
from ...graph.variables import distribution, distribution_of
from ...units.dimension import PURE
from ...units.naming import default_unit
from ..arguments import Arguments
from ..errors import DimensionError, in_words, wrong_kind
from ..lists import map_items
from ..literals import units_in
from ..state import Native
from ..types import as_number, as_scalar, common_type, of_dimension, refuse_reading
from ..values import Distribution, Scalar, Value

_WEIGHTS_SUM_WITHIN = 1e-6
_SUSPECT_COV = 3.0


def _made(call: Arguments, family: str, parameters: Mapping[str, Node], like: Scalar) -> Distribution:
    node = distribution(family, parameters)
    like = Scalar(ZERO, like.dimension, like.kind, like.reading, like.loose)
    call.env.checker.record(node, call.span, call.env, like)
    if call.env.path is TRUE:
        call.env.checker.distributions[node] = None
    return Distribution(node, like)


def _bind_form(family: str, call: Arguments) -> None:
    forms = FAMILIES[family].forms
    spelt = "; or ".join(", ".join(f"`{name}`" for name in form) for form in forms[:6])
    if unnamed := [argument.value.span.excerpt(20) for argument in call.syntax.arguments if argument.name is None]:
        example = ", ".join(
            f"{name} = {value}" for name, value in zip(forms[0], [*unnamed, *["..."] * 4], strict=False)
        )
        raise call.error(
            "the parameters of a distribution must be named", f"write `{family}({example})`, or give {spelt}"
        )
    call.bind(named=list(dict.fromkeys(name for form in forms for name in form)))
    if not any(set(form) == call.expressions.keys() for form in forms):
        given = in_words(list(call.expressions)) or "no parameters"
        raise call.error(f"a {family} distribution cannot be made from {given}", f"give {spelt}")


def _family(family: str, call: Arguments) -> Value:
    call.ignore_evidence()
    _bind_form(family, call)
    names = list(call.expressions)

    def rule(*values: Value) -> Value:
        given = {name: as_number(value, call.span_of(name)) for name, value in zip(names, values, strict=True)}
        like = _type_of(family, given, call)
        nodes = {name: value.node for name, value in given.items()}
        _require_valid(family, nodes, call)
        if "cov" in nodes:
            _use_cov(nodes, call)
        return _made(call, family, nodes, like)

    return map_items(call.env, rule, [call.value(name) for name in names], call.span)


def _require_valid(family: str, given: Mapping[str, Node], call: Arguments) -> None:
    for rule in FAMILIES[family].rules_for(given):
        name = rule.parameter
        if not (rule.holds is is_finite and given[name].solved):
            call.require(rule.condition(given), f"`{name}` {rule.complaint}", rule.help.format(family), at=name)


def _use_cov(nodes: dict[str, Node], call: Arguments) -> None:
    usual = apply("lt", nodes["cov"], _SUSPECT_COV)
    call.caution(usual, f"`cov` is {_SUSPECT_COV:.0%} or more", "ten per cent is written 0.1 or 10 %", at="cov")
    if "mean" in nodes:
        if nodes["mean"] is ZERO and not call.env.world.replacements:
            call.warn("with a mean of 0, `cov` gives no scatter", "give `sd` instead", at="cov")
        nodes["sd"] = apply("mul", nodes.pop("cov"), apply("abs", nodes["mean"]))


def _type_of(family: str, given: Mapping[str, Scalar], call: Arguments) -> Scalar:
    traits = FAMILIES[family]
    measured = [] if traits.values == "counts" else [name for name in (*LEVELS, *SPREADS) if name in given]
    for name, value in given.items():
        if name not in LEVELS:
            refuse_reading(value, call.span_of(name), f"be `{name}`")
        if name not in measured and name != "rate":
            of_dimension(value, PURE, f"`{name}`", call.span_of(name))
    if not measured:
        dimension = PURE / given["rate"].dimension if "rate" in given else PURE
        return Scalar(ZERO, dimension, "condition" if traits.values == "truth" else "number")
    first = next((name for name in measured if not given[name].loose), measured[0])
    for name in measured:
        if given[name].dimension != given[first].dimension:
            unit = default_unit(given[first].dimension, units_in(call.syntax)).text
            of_dimension(given[name], given[first].dimension, f"`{name}`, like `{first}`,", call.span_of(name), unit)
    levels = [name for name in measured if name in LEVELS]
    reading = bool(levels) and common_type([given[n] for n in levels], [call.span_of(n) for n in levels], "").reading
    if reading and ("cov" in given or traits.is_positive):
        cause = "`cov`" if "cov" in given else f"a {family} distribution"
        help = "use `normal` with `sd` in K, or give the mean in K too"
        raise DimensionError(f"a temperature reading cannot go with {cause}, which counts from zero", call.span, help)
    if given[first].dimension != PURE and {"lower", "upper"}.intersection(traits.forms[0]).difference(given):
        raise call.error(f"a {family} distribution with units needs `lower` and `upper`", "give both bounds")
    return Scalar(ZERO, given[first].dimension, reading=reading, loose=given[first].loose)


def _weights(call: Arguments, count: int, of: str) -> Node:
    span = call.span_of("weights")
    weights = [
        of_dimension(as_number(one, span), PURE, "each of `weights`", span).node for one in call.items("weights")
    ]
    if len(weights) != count or not count:
        raise call.error(f"there are {count} {of} and {len(weights)} weights", "give one weight for each", at="weights")
    for branch in _branches(weights):
        _require_weights(branch, call)
    return listed(weights)


def _require_weights(weights: list[Node], call: Arguments) -> None:
    total = fold("add", weights)
    sums_to_one = apply("le", apply("abs", apply("sub", total, 1)), _WEIGHTS_SUM_WITHIN)
    found = f", but they sum to {total.data:.7g}" if total.op == "constant" else ""
    for holds, message in (
        (fold("and", [apply("le", 0, weight) for weight in weights]), "`weights` cannot be negative"),
        (sums_to_one, f"`weights` must sum to 1{found}"),
    ):
        call.require(holds, message, "correct them, or write `weights = w / sum(w)`", at="weights")


def _branches(weights: list[Node]) -> list[list[Node]]:
    """The lists that a random `if` chooses among, so that each can be checked."""
    found, waiting = [], [weights]
    while waiting:
        current = waiting.pop()
        test = current[0].args[0] if current[0].op == "if" else None
        if test and test.random and all(weight.op == "if" and weight.args[0] is test for weight in current):
            waiting += [[weight.args[side] for weight in current] for side in (1, 2)]
        else:
            found.append(current)
    return found


def _categorical(call: Arguments) -> Value:
    call.ignore_evidence()
    if any(argument.name is None for argument in call.syntax.arguments):
        help = "write `categorical(values = [...], weights = [...])`"
        raise call.error("the parameters of a distribution must be named", help)
    call.bind("values", "weights")
    span = call.span_of("values")
    values = [as_scalar(item, span) for item in call.items("values")]
    weights = _weights(call, len(values), "values")
    like = common_type(values, [span] * len(values), "`values` cannot hold both {} and {}")
    return _made(call, "categorical", {"values": listed([one.node for one in values]), "weights": weights}, like)


def _as_distribution(value: Value, call: Arguments) -> Distribution:
    span = call.span_of("of")
    if isinstance(value, Scalar) and value.node.random:
        help = f"write `distribution({span.excerpt(30)})` for the distribution of fresh copies of it"
        raise call.error(f"`{call.name}` takes a distribution, not a random quantity", help, at="of")
    if not isinstance(value, Distribution):
        raise wrong_kind(value, span, "a distribution")
    return value


def _mixture(call: Arguments) -> Value:
    call.ignore_evidence()
    call.bind("of", "weights")
    parts = [_as_distribution(item, call) for item in call.items("of")]
    weights = _weights(call, len(parts), "distributions")
    like = common_type([part.like for part in parts], [call.span_of("of")] * len(parts), "cannot mix {} with {}")
    return _made(call, "mixture", {"of": listed([part.node for part in parts]), "weights": weights}, like)


def _built_on_one(
    call: Arguments, names: Sequence[str], build: Callable[[Distribution, dict[str, Scalar]], Value]
) -> Value:
    def rule(of: Value, *values: Value) -> Value:
        inner = _as_distribution(of, call)
        as_number(inner.like, call.span_of("of"))
        return build(inner, {name: as_number(one, call.span_of(name)) for name, one in zip(names, values, strict=True)})

    return map_items(call.env, rule, [call.value(name) for name in ("of", *names)], call.span)


def _truncated(call: Arguments) -> Value:
    call.ignore_evidence()
    call.bind("of", optional=("lower", "upper"))
    names = [name for name in ("lower", "upper") if name in call]
    if not names:
        raise call.error("`truncated` needs `lower`, `upper` or both", "write `truncated(d, lower = 0)`")

    def build(inner: Distribution, given: dict[str, Scalar]) -> Value:
        spans = [call.span_of(name) for name in ("of", *names)]
        like = common_type([inner.like, *given.values()], spans, "the distribution is of {}, but this bound is {}")
        bounds = {"lower": constant(-inf), "upper": constant(inf)} | {name: one.node for name, one in given.items()}
        _require_valid("truncated", bounds, call)
        return _made(call, "truncated", {"of": inner.node, **bounds}, like)

    return _built_on_one(call, names, build)


def _extreme(family: str, call: Arguments) -> Value:
    call.ignore_evidence()
    if len(call.syntax.arguments) != 2 or all(argument.name is None for argument in call.syntax.arguments):
        help = (
            f"write `{family}(d, count = 50)` or `{family}(d, mean_count = 50)`; of values, it is `{family[:3]}(a, b)`"
        )
        raise call.error(f"`{family}` takes a distribution and one of `count` and `mean_count`", help)
    call.bind("of", named=("count", "mean_count"))
    name = "count" if "count" in call else "mean_count"

    def build(inner: Distribution, given: dict[str, Scalar]) -> Value:
        count = of_dimension(given[name], PURE, f"`{name}`", call.span_of(name)).node
        _require_valid(family, {name: count}, call)
        return _made(call, family, {"of": inner.node, name: count}, inner.like)

    return _built_on_one(call, [name], build)


def _of_expression(call: Arguments) -> Value:
    call.ignore_evidence()
    call.bind("quantity")
    call.env.checker.has_copies = True

    def rule(value: Value) -> Value:
        if isinstance(value, Distribution):
            return value
        quantity = as_scalar(value, call.span_of("quantity"))
        if not quantity.node.random:
            return _made(
                call, "categorical", {"values": listed([quantity.node]), "weights": listed([constant(1)])}, quantity
            )
        inner = distribution_of(quantity.node)
        return _made(call, inner.data.family, {"of": inner.args[0]}, quantity)

    return map_items(call.env, rule, (call.value("quantity"),), call.span)


FUNCTIONS: dict[str, Native] = {
    **{family: partial(_family, family) for family, traits in FAMILIES.items() if traits.forms},
    "categorical": _categorical,
    "mixture": _mixture,
    "truncated": _truncated,
    "maximum": partial(_extreme, "maximum"),
    "minimum": partial(_extreme, "minimum"),
    "distribution": _of_expression,
}
