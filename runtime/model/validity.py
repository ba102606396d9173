"""Judges the ranges of validity of formulas and distributions where the failures are.

The checker judges them at the centre. But a small probability comes from the tails, and a model that does not hold
there gives a number that means little.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ...lang.arrays import Floats, Ints
from ...lang.graph.kinds import Ever, Renewed, Variable
from ...lang.graph.node import Node
from ...lang.graph.validity import VALUE, Validity
from ...lang.graph.walk import random_nodes, substitute, variables_in
from .space import Space

NOTABLE = 0.2  # A share of the failures.
_IN_THE_TAIL = 1.5  # Standard deviations.


class Breach(NamedTuple):
    validity: Validity
    u: Floats  # A typical failure, of the first of the rows, at which it does not hold.
    rows: Ints


def validities_in(event: Node, space: Space) -> list[Validity]:
    """Those that concern the event, and can be judged from its variables."""
    known, parts, found = space.task.wording.validities, random_nodes([event]), list[Validity]()
    for part in parts if known and space.task.coarseness == 1 else ():
        found += known.get(part, ())
        for validity in known.get(part.distribution, ()) if isinstance(part, Variable) else ():
            found.append(validity._replace(holds=substitute(validity.holds, {VALUE: part})))
    variables = {part for part in parts if isinstance(part, Variable)}

    def can_be_judged(holds: Node) -> bool:
        drawn = [part for part in random_nodes([holds]) if isinstance(part, Variable | Renewed | Ever)]
        return holds.free <= event.free and not holds.solved and variables.issuperset(drawn)

    return [validity for validity in dict.fromkeys(found) if can_be_judged(validity.holds)]


def judge_failures(validities: list[Validity], u: Floats, shares: Floats, space: Space, row: int) -> None:
    """From weighted points at which the event holds."""
    truths = space.function([validity.holds for validity in validities]).values(u, row)
    outside = [(validity, shares * (holds == 0)) for validity, holds in zip(validities, truths, strict=True)]
    breaches = [Breach(own, u @ at / at.sum(), np.array([row])) for own, at in outside if at.sum() > NOTABLE]
    warn_of_breaches(breaches, space)


def warn_of_breaches(breaches: Iterable[Breach], space: Space) -> None:
    """Once for each variable whose tail is the cause."""
    task, warned = space.task, set[Node]()
    for validity, u, rows in breaches:
        variables, point = variables_in([validity.holds]), u[:, np.newaxis]
        z = np.abs(space.correlated(point, rows[:1])[[space.layout.axis_of[drawn.identity] for drawn in variables], 0])
        variable = variables[int(z.argmax())]
        # What is no different at the centre has been judged by the checker.
        if z.max() < _IN_THE_TAIL or variable in warned:
            continue
        warned.add(variable)
        value = float(f"{space.function([variable]).values(point, rows[:1])[0][0]:.2g}")
        where = f", at about {task.wording.quantity(variable, value)}" if task.rows == 1 else ""
        task.warn(
            f"many of the failures lie far in the tail of `{variable.identity.label}`{where}, "
            f"where the model may not hold: {validity.message}",
            "if such values cannot occur, say so with `truncated`, more tests or what is known beforehand; "
            "if they can, use a model that holds there",
            variable,
            rows,
        )
