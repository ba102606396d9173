"""Random trees, against a rollback over every outcome of the underlying random numbers."""

import itertools
import random

import numpy as np
import pytest
from spaces import drawn, task_of
from support import shifted

from bra.lang.graph import queries
from bra.lang.graph.build import apply
from bra.lang.graph.evaluate import evaluate_node
from bra.lang.graph.queries import LEARNT, Finding, Options

NAMES = "abcd"
CHANCES = (0.25, 0.5, 0.75)
# Each variable's random number falls in one of four equally likely quarters.
QUARTERS = dict(zip(NAMES, np.array(list(itertools.product(range(4), repeat=4))).T, strict=True))


def random_query(rng):
    variables = []
    # Two of the names come in a second version, as after a `with`.
    for name in sorted([*NAMES, *rng.sample(NAMES, 2)]):
        parents = [each for each in variables if each.data.label < name]
        p = apply("if", rng.choice(parents), *rng.sample(CHANCES, 2)) if parents else rng.choice(CHANCES)
        variables.append(drawn(name, "bernoulli", p=p))

    def event():
        return rng.choice([*variables, apply(rng.choice(["and", "or"]), *rng.sample(variables, 2))])

    def amount():
        chance = queries.field(queries.probability(event(), Options(), [LEARNT]), "pf")
        spread = queries.field(queries.statistic("sd", [event()], Options(), [LEARNT]))
        kinds = [event(), event(), chance, apply("mul", chance, chance), apply("mul", chance, event()), spread]
        return rng.choice([*(apply("mul", each, rng.uniform(-5, 9)) for each in kinds), chance])

    def choice(depth, known):
        options = []
        for number in range(2):
            steps, seen = [], list(known)
            for _ in range(rng.randint(1, 3)):
                if rng.random() < 0.4:
                    seen.append(event())
                    steps.append(queries.learn(seen[-1], Finding("it", "condition")))
                else:
                    steps.append(queries.cost(amount()))
            if depth and seen and rng.random() < 0.3:
                steps.append(queries.branch(rng.choice(seen), choice(depth - 1, seen), choice(0, seen)))
            elif depth:
                steps.append(choice(depth - 1, seen))
            options.append(queries.option(f"option {number}", steps))
        return queries.choice(f"depth {depth}", options)

    given = [queries.evidence("seen", [rng.choice(variables)])] if rng.random() < 0.4 else []
    return queries.decide(choice(2, []), Options(), given)


def value_of(node, possible):
    if node.op == "variable":
        return 1.0 * ((QUARTERS[node.data.label] + 0.5) / 4 > 1 - value_of(node.args[0].args[0], possible))
    if node.op == "field":
        values = value_of(node.args[0].args[0], possible)[possible]
        return values.std() if node.args[0].op == "sd" else values.mean()
    return evaluate_node(node, [value_of(each, possible) for each in node.args])


def rolled_back(steps, possible):
    """The sum of the costs over the outcomes that are still possible."""
    if not steps or not possible.any():
        return 0.0
    step, *rest = steps
    if step.op == "choice":
        return min(rolled_back(each.args, possible) for each in step.args)
    values = np.broadcast_to(value_of(step.args[0], possible), len(possible))
    if step.op == "cost":
        return values[possible].sum() + rolled_back(rest, possible)
    then, otherwise = (rest, rest) if step.op == "learn" else (step.args[1:2], step.args[2:])
    return rolled_back(then, possible & (values == 1)) + rolled_back(otherwise, possible & (values == 0))


@pytest.mark.parametrize("seed", range(25))
def test_the_exact_rollback(seed):
    query = random_query(random.Random(shifted(seed)))
    possible = np.ones(4 ** len(NAMES), dtype=bool)
    for each in queries.evidence_of(query):
        possible &= value_of(each.args[0], possible) == 1
    answer = task_of().answer(query)
    assert answer.methods == ["exact"]
    for option in query.args[0].args:
        expected = rolled_back(option.args, possible) / possible.sum()
        assert answer.values[f"cost/{option.data}"][0] == pytest.approx(expected, abs=1e-7)
