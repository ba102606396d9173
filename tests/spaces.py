"""Variables and tasks, for tests of the space."""

import numpy as np
from support import shifted

from bra.lang.graph.build import constant, parameter
from bra.lang.graph.node import Node
from bra.lang.graph.variables import Identity, distribution, variable
from bra.runtime.core.task import Settings
from bra.runtime.engine import Engine

T = parameter("t")


def as_node(value):
    return value if isinstance(value, Node) else constant(value)


def family_node(family, **parameters):
    return distribution(family, {name: as_node(value) for name, value in parameters.items()})


def drawn(name, family="normal", correlated=None, **parameters):
    links = [(Identity(partner), as_node(coefficient)) for partner, coefficient in (correlated or {}).items()]
    return variable(Identity(name), family_node(family, **(parameters or {"mean": 0, "sd": 1})), links)


def task_of(times=None, engine=None):
    """One row, or one for each value of the parameter T."""
    task = (engine or Engine(Settings(seed=shifted()))).task()
    return task if times is None else task.select(np.zeros(len(times), int), {T: np.array(times, float)})
