"""A quantity of a case as a Python function of its variables."""

import inspect
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from ._errors import CaseError, SolverError, converted
from ._results import Quantity, unit_named
from .cli.driver.formulas import Argument, Formula
from .lang.arrays import Floats
from .lang.codegen.export import identifiers_for
from .lang.codegen.kernels import compile_outputs
from .lang.diagnostics import Diagnostic
from .lang.graph.evaluate import evaluate
from .lang.units.naming import si_unit
from .runtime.core import errors


class CompiledFunction:
    """Takes the `variables` by name or in order, as numbers or arrays in SI units, and gives its result in `unit`."""

    def __init__(self, formula: Formula) -> None:
        self._formula = formula
        self.unit = si_unit(formula.like.dimension)
        self.variables = {argument.name: si_unit(argument.like.dimension) for argument in formula.arguments}
        identifiers = identifiers_for(self.variables)
        self._names = {identifier: name for name, identifier in identifiers.items()}
        kind = inspect.Parameter.POSITIONAL_OR_KEYWORD
        self.__signature__ = inspect.Signature([inspect.Parameter(identifiers[name], kind) for name in self.variables])
        self._kernels, constants = compile_outputs([formula.root], list(formula.names))
        self._constants = [evaluate(number, {}) for number in constants]

    def __call__(self, /, *in_order: Any, **by_name: Any) -> Any:
        shape, (values,) = self._run(self._kernels.values, in_order, by_name)
        return values.reshape(shape)[()]

    def gradient(self, /, *in_order: Any, **by_name: Any) -> dict[str, Any]:
        """The derivative by each variable that is a number."""
        if self._formula.like.kind != "number":
            raise TypeError("a condition has no gradient: ask for the difference of its two sides")
        shape, (_, slopes) = self._run(self._kernels.gradient, in_order, by_name)
        pairs = zip(self._formula.arguments, slopes, strict=True)
        return {given.name: slope.reshape(shape)[()] for given, slope in pairs if given.like.kind == "number"}

    def _run(self, kernel: Callable[..., Any], in_order: tuple[Any, ...], by_name: dict[str, Any]) -> tuple[Any, Any]:
        given = self._bound(in_order, by_name)
        arrays = [self._in_si(argument, given[argument.name]) for argument in self._formula.arguments]
        shape = np.broadcast_shapes(*{array.shape for array in arrays})
        flat = [np.broadcast_to(array, shape).ravel() for array in arrays]
        try:
            return shape, kernel(flat + self._constants, int(np.prod(shape)))
        except errors.RunError as error:  # From a function of the caller's own.
            kind = SolverError if isinstance(error, errors.SolverError) else CaseError
            raise kind([converted(Diagnostic(error.message, self._formula.span, error.help))]) from None

    def _bound(self, in_order: tuple[Any, ...], by_name: dict[str, Any]) -> dict[str, Any]:
        pairs = list(zip(self.variables, in_order, strict=False))
        for key, value in by_name.items():
            name = key if key in self.variables else self._names.get(key)
            pairs += [(name, value)] if name else self._items(key, value)
        given = dict(pairs)
        if len(given) < len(pairs) or len(in_order) > len(self.variables):
            raise TypeError(f"too many values are given: {self!r} takes each variable once")
        if missing := [name for name in self.variables if name not in given]:
            raise TypeError(f"no value is given for {', '.join(missing)}")
        return given

    def _items(self, key: str, value: Any) -> list[tuple[str, Any]]:
        """A whole list of variables at once, with the items along the first axis."""
        items = []
        for name in self.variables:
            if re.fullmatch(rf"{re.escape(key)}(\[\d+\])+", name):
                item = value.value if isinstance(value, Quantity) else value
                try:
                    for place in re.findall(r"\d+", name[len(key) :]):
                        item = (item if isinstance(item, list | tuple) else np.asarray(item))[int(place) - 1]
                except IndexError:
                    raise ValueError(f"{key} is a list of variables, and no value is given for {name}") from None
                items.append((name, Quantity(item, value.unit) if isinstance(value, Quantity) else item))
        if not items:
            raise TypeError(f"{key} is not a variable of {self!r}; to change a definition, use `case.replace`")
        return items

    def _in_si(self, argument: Argument, value: Any) -> Floats:
        if isinstance(value, Quantity):
            unit = unit_named(value.unit)
            if unit.dimension != argument.like.dimension or (unit.offset and not argument.like.reading):
                raise ValueError(
                    f"{argument.name} is {argument.like.description}, and cannot be given in {value.unit!r}"
                )
            return np.asarray(unit.to_si(np.asarray(value.value, dtype=np.float64)))
        if argument.like.kind == "text" and np.asarray(value).dtype.kind in "UO":
            texts = self._formula.texts
            if unknown := set(np.ravel(value).tolist()) - texts.keys():
                raise ValueError(f"{argument.name} cannot be {unknown.pop()!r}: the texts are {', '.join(texts)}")
            value = np.vectorize(texts.get, otypes=[float])(value)
        numbers = np.asarray(value, dtype=np.float64)
        if argument.like.kind == "condition" and not np.isin(numbers, (0, 1)).all():
            raise ValueError(f"{argument.name} is a condition, and must be true or false")
        return numbers

    def __repr__(self) -> str:
        variables = ", ".join(f"{name} [{unit}]" if unit else name for name, unit in self.variables.items())
        return f"<{self._formula.span.excerpt(40)}({variables}){f' in {self.unit}' if self.unit else ''}>"
