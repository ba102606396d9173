"""`decision`: builds the tree, and gives its fields."""

from dataclasses import replace
from functools import partial

from ..diagnostics import CaseError, Span
from ..graph import queries
from ..graph.build import ZERO, apply
from ..graph.node import Node
from ..graph.queries import LEARNT, Finding, Options
from ..syntax import nodes as n
from .errors import wrong_kind
from .guards import possible_texts, refuse_shared_copies
from .scopes import Env
from .types import as_number, common_type, refuse_reading
from .values import Decision, Evidence, List, Record, Scalar, Value
from .worlds import Knowledge, World

_FINDINGS = Evidence(LEARNT, LEARNT)


def decision(declaration: n.Decision, env: Env) -> Value:
    given = tuple(piece.node for piece in env.world.evidence)
    if LEARNT not in given:
        children = env.world.children
        if LEARNT not in children:
            children[LEARNT] = World(env.world, Knowledge((_FINDINGS,), declaration.span), env.world.path)
        env = env.in_world(children[LEARNT])
    amounts = [(Scalar(ZERO, loose=True), declaration.name.span)]
    options = env.all_of([partial(_option, option, amounts, env) for option in declaration.options])
    types, spans = zip(*amounts, strict=True)
    like = common_type(types, spans, "the costs of a decision must be alike, but one is {} and another {}")
    like = Scalar(ZERO, like.dimension, loose=like.loose)
    tree = queries.choice(declaration.name.text, options)
    env.checker.record(tree, declaration.name.span, env, like)
    return Decision(tree, like, given)


def _option(option: n.Option, amounts: list[tuple[Scalar, Span]], env: Env) -> Node:
    steps: list[Node] = []
    for step in option.steps:
        value, span = env.evaluate(step.value), step.value.span
        if step.keyword == "learn":
            steps += findings(value, step.value, env)
        elif step.keyword == "next":
            steps.append(_next(value, span, env).tree)
            amounts.append((_next(value, span, env).like, span))
        else:
            amount = as_number(value, span)
            refuse_reading(amount, span, "be a cost")
            amounts.append((amount, span))
            steps.append(queries.cost(amount.node if step.keyword == "cost" else apply("neg", amount.node)))
            env.checker.record(steps[-1], step.span, env, amount)
    node = queries.option(option.name.text, steps)
    env.checker.record(node, option.name.span, env)
    return node


def _next(value: Value, span: Span, env: Env) -> Decision:
    if not isinstance(value, Decision):
        raise wrong_kind(value, span, "a decision")
    if value.given != tuple(piece.node for piece in env.world.evidence):
        raise CaseError(
            "`next` cannot take a `given`", span, "what becomes known on this path is a `learn` step before it"
        )
    return value


def findings(value: Value, written: n.Expression, env: Env, label: str = "") -> list[Node]:
    span, label = written.span, label or written.span.excerpt(40)
    if isinstance(value, List):
        items = env.items_of(value, span)
        if isinstance(written, n.ListLiteral):
            return [step for one, item in zip(items, written.items, strict=True) for step in findings(one, item, env)]
        return [step for place, one in enumerate(items, 1) for step in findings(one, written, env, f"{label}[{place}]")]
    if not isinstance(value, Scalar):
        raise wrong_kind(value, span, "something random")
    if not value.node.random:
        if not env.world.replacements:
            env.warn(f"`{label}` is not random, so there is nothing to learn", span, "learn a variable made by `~`")
        return []
    texts = possible_texts(value.node) if value.kind == "text" else None
    step = queries.learn(value.node, Finding(label, value.kind, texts or ()))
    env.checker.record(step, span, env, value)
    return [step]


def as_tree(value: Value, span: Span) -> Decision:
    if not isinstance(value, Decision):
        raise wrong_kind(value, span, "a decision")
    if value.tree.op != "choice":
        raise CaseError(
            "only `next` can choose between decisions by a condition that varies", span, "name one decision"
        )
    return value


def query_of(value: Decision, span: Span, env: Env) -> Node:
    query = queries.decide(as_tree(value, span).tree, Options(), value.given)
    if not query.free:  # One solution then serves both the report of the tree and its fields.
        query = queries.decide(value.tree, replace(query.data, explain=True), value.given)
    if env.checker.has_copies:
        refuse_shared_copies(query, span)
    env.checker.record(query, env.checker.origins[value.tree].span, env, value.like)
    return query


def fields_of(value: Decision, span: Span, env: Env) -> Record:
    query = query_of(value, span, env)

    def amounts(name: str) -> dict[str, Value]:
        cost = queries.field(query, name)
        return {"cost": value.like.holding(cost), "gain": value.like.holding(apply("neg", cost))}

    options = {option.data: Record(amounts(f"cost/{option.data}")) for option in value.tree.args}
    return Record(
        {"best": Scalar(queries.field(query, "best"), kind="text"), **amounts("cost"), "options": Record(options)}
    )
