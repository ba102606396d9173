"""What a column can replace in a case, and the case with those replacements made."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from hashlib import sha256

from ...lang.check.files import Files
from ...lang.check.literals import Supplied
from ...lang.check.parameters import Variable, variable_named
from ...lang.check.values import Kind, Namespace, Scalar, Value
from ...lang.diagnostics import CaseError, Source, Span
from ...lang.graph.families import FAMILIES
from ...lang.syntax import nodes as n
from ...lang.syntax.parser import parse
from ...lang.units.dimension import PURE, Dimension
from ...lang.units.spelling import WORD
from ..driver.case import Case
from .results import COLUMNS

_NAME = re.compile(rf"{WORD}(?:\.{WORD})*")
_LITERAL = n.Number | n.String | n.Boolean
_PARAMETERS = {name for family in FAMILIES.values() for form in family.forms for name in form}


@dataclass(frozen=True)
class Bundle:
    """A case that needs no disk."""

    path: str
    replacements: tuple[str, ...]
    files: Mapping[str, bytes]

    def case(self) -> Case:
        return Case.from_path(self.path, self.replacements, files=Files(self.files))

    def digest(self) -> str:
        parts = [sha256(content).hexdigest() for content in self.files.values()]
        return sha256(ascii([parts, self.replacements]).encode()).hexdigest()


@dataclass(frozen=True)
class Slot:
    """A definition as the case has it. `kind` is None where a cell cannot stand for it."""

    description: str
    kind: Kind | None = None
    dimension: Dimension = PURE
    reading: bool = False
    loose: bool = False
    percent: bool = False
    random: bool = False
    is_parameter: bool = False  # Of a variable's distribution.


class Definitions:
    def __init__(self, case: Case) -> None:
        self._case, self._env = case, case.program.env
        self._set_names = {_target(each) for each in _declarations(case.request.settings)}
        self.names = list(self._env.scope.bindings)
        self.models = [name for name in self.names if isinstance(self._value(name), Namespace)]
        plain = [*self.names, *(f"{name}.{member}" for name in self.models for member in self._members(name))]
        self.targets = [*plain, *(f"{name}.{each}" for name in plain for each in self._parameters(name))]

    def is_set(self, name: str) -> bool:
        """Also where `--set` changes a parameter of it."""
        is_variable = self._variable(name) is not None
        return any(each == name or (is_variable and each.startswith(f"{name}.")) for each in self._set_names)

    def is_result(self, name: str) -> bool:
        declaration = binding.declaration if (binding := self._env.scope.bindings.get(name)) else None
        is_reported = isinstance(declaration, n.Definition) and declaration.keyword == "report"
        is_reported |= any(report.name == name for report in self._case.program.reports)
        is_plain = isinstance(declaration, n.Definition) and isinstance(declaration.value, _LITERAL)
        return is_reported and not is_plain

    def slot(self, name: str) -> Slot | None:
        value, is_parameter = self._value(name), False
        if value is None:
            value, is_parameter = self._parameter(name), True
        if not isinstance(value, Scalar):
            return None if value is None else Slot(value.description)
        type_ = value.kind, value.dimension, value.reading, value.loose
        return Slot(value.description, *type_, value.role == "percent", value.node.random, is_parameter)

    def misfit(self, name: str) -> CaseError | None:
        """The refusal, if the name is that of something random, with a parameter which it does not state."""
        owner, _, parameter = name.rpartition(".")
        variable, written = self._variable(owner), self._written(name)
        if not isinstance(written, n.Member) or parameter not in _PARAMETERS:
            return None
        if variable:
            try:
                variable.identity_of(written.name)
            except CaseError as refusal:
                return CaseError(refusal.diagnostic.message, help=refusal.diagnostic.help)
        elif (slot := self.slot(owner)) and slot.random:
            help = "name a variable that it is made from; or rename the column, to pass it through"
            return CaseError(f"`{owner}` is not itself made by `~`, so it has no `{parameter}` to replace", help=help)
        return None

    def _written(self, name: str) -> n.Expression | None:
        first, *rest = name.split(".")
        if first not in self._env.scope.bindings or not _NAME.fullmatch(name):
            return None
        span = Span(Source("a column", name), 0, len(name))
        written: n.Expression = n.Name(span, first)
        for part in rest:
            written = n.Member(span, written, n.Name(span, part))
        return written

    def _value(self, name: str) -> Value | None:
        with suppress(CaseError):
            return self._env.evaluate(written) if (written := self._written(name)) else None
        return None

    def _members(self, name: str) -> list[str]:
        model = self._value(name)
        assert isinstance(model, Namespace)
        return [member for member in {**model.members, **model.scope.bindings} if not member.startswith("_")]

    def _variable(self, name: str) -> Variable | None:
        """As it stands where a column would change it."""
        env, settings = self._env, self._case.request.settings
        if name in self._set_names:
            env = Case(replace(self._case.request, settings=settings[: _last_draw(name, settings)])).program.env
        with suppress(CaseError):
            return variable_named(written, env) if (written := self._written(name)) else None
        return None

    def _parameters(self, name: str) -> list[str]:
        variable = self._variable(name)
        return list(filter(variable.has, dict.fromkeys([*variable.parameters, "sd", "cov"]))) if variable else []

    def _parameter(self, name: str) -> Value | None:
        variable, written = self._variable(name.rpartition(".")[0]), self._written(name)
        with suppress(CaseError):
            return variable.sample(written.name) if variable and isinstance(written, n.Member) else None
        return None


def with_cells(case: Case, cells: Mapping[str, Scalar]) -> Case:
    """They come first, so that a `--set` may be written in terms of a column.

    Only a parameter waits for the `--set` that gives its variable another distribution.
    """
    file, _ = parse(Source(COLUMNS, "".join(f"{name} = cell\n" for name in cells)))
    given, places = case.request.settings, dict[int, list[n.Statement]]()
    for each, (name, value) in zip(file.statements, cells.items(), strict=True):
        assert isinstance(each, n.Definition)
        statement = replace(each, value=Supplied(each.name.span, value))
        places.setdefault(_last_draw(name.rpartition(".")[0], given), []).append(statement)
    settings = list(given)
    for place in sorted(places, reverse=True):
        settings.insert(place, replace(file, statements=tuple(places[place])))
    return Case(replace(case.request, settings=tuple(settings)))


def _last_draw(name: str, settings: Sequence[n.File]) -> int:
    """How many settings there are up to the last that says `name ~ ...`."""
    drawn = [[_target(each) for each in _declarations([setting]) if isinstance(each, n.Draw)] for setting in settings]
    return max((place for place, names in enumerate(drawn, 1) if name in names), default=0)


def _declarations(settings: Sequence[n.File]) -> list[n.Declaration]:
    return [each for setting in settings for each in setting.statements if isinstance(each, n.Declaration)]


def _target(declaration: n.Declaration) -> str:
    return f"{declaration.owner.span.text}.{declaration.name.text}" if declaration.owner else declaration.name.text
