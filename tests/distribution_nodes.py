"""Distributions without the checker."""

import spaces

from bra.lang.graph.build import listed
from bra.lang.graph.evaluate import evaluate
from bra.runtime.distributions import nodes


def family_node(family, **parameters):
    """As `spaces.family_node`, and with lists."""
    lists = {name: listed([*map(spaces.as_node, each)]) for name, each in parameters.items() if type(each) is list}
    return spaces.family_node(family, **parameters | lists)


def values_of(node):
    return [evaluate(each, {}) for each in nodes.distribution_inputs(node)]


def built(node):
    return nodes.build(node, values_of(node))
