import numpy as np
import pytest
from spaces import T, drawn, task_of
from support import shifted

from bra.lang.graph.build import apply
from bra.runtime.core.errors import ModelError
from bra.runtime.core.task import Settings
from bra.runtime.engine import Engine
from bra.runtime.model.space import Space
from bra.runtime.model.undefined import find_undefined, report_undefined
from bra.runtime.numerics.streams import generator

D, R = drawn("D", mean=2, sd=1), drawn("R", mean=9, sd=1)
ROOT = apply("sqrt", D)


def report(margin, *, serious=True, task=None, row=0):
    outputs = [apply("lt", margin, 0)]
    space = Space(outputs, task or task_of())
    report_undefined(space, outputs, find_undefined(space, outputs, generator(shifted()), row), row, 0.02275, serious)


def test_the_error_names_the_expression_its_variable_and_the_share():
    with pytest.raises(
        ModelError, match=r"`sqrt` is undefined on 2\.3 % of the samples of `D`, such as D = -"
    ) as error:
        report(apply("sub", R, apply("exp", ROOT)))
    assert error.value.node is ROOT


def test_an_untaken_branch_is_not_blamed():
    guarded = apply("if", apply("lt", 0, D), apply("log", D), ROOT)
    with pytest.raises(ModelError) as error:
        report(guarded)
    assert error.value.node is ROOT


def test_invalid_random_parameters():
    with pytest.raises(ModelError, match=r"the distribution of `X` is undefined .* of `D`"):
        report(apply("sub", R, drawn("X", mean=0, sd=D)))


def test_a_rare_fault_in_one_row_is_found_and_warned_of():
    engine = Engine(Settings(seed=shifted()))
    root = apply("sqrt", apply("sub", R, T))
    report(root, serious=False, task=task_of([-100, 3], engine), row=1)
    assert [(each.node, "undefined" in each.message) for each in engine.caveats] == [(root, True)]


def test_with_no_point_to_show_it_is_still_an_error():
    with pytest.raises(ModelError, match="a formula in this query is undefined"):
        report(R)


def test_undefined_samples_are_counted_apart():
    safe = apply("not", apply("lt", ROOT, -1))
    function = Space([safe], task_of()).function([safe, D])
    negative = np.count_nonzero(next(function.sample(generator(shifted()), 5000, [0]))[1] < 0)
    assert negative > 0
    assert [own.item() for own in function.count(generator(shifted()), 5000, [0])] == [5000 - negative, negative]
