"""One pass over a file's text: every unknown name and unit, misplaced statements, and who refers to whom."""

from collections.abc import Iterable, Sequence

from ..diagnostics import CaseError, Diagnostic
from ..syntax import nodes as n
from ..syntax.nesting import children
from .bindings import unknown_name
from .errors import unnamed_model
from .literals import unit_of
from .placement import Place, misplaced
from .recursion import Body, check_calls
from .scopes import Scope
from .spelling import clash, lost_powers
from .state import Checker

# What a name stands for: a declaration, or else something local.
Names = dict[str, n.Declaration | None]
_MOST_UNKNOWN_NAMES = 100
_MOST_COMPARISONS = 6000  # Of an unknown name with a known one, to find what was meant.


def check_names(checker: Checker, file: n.File, scope: Scope, place: Place = "file") -> None:
    walk = _Walk(checker, scope)
    walk.refuse_misplaced(file.statements, place)
    for statement in file.statements:
        walk.mentioned = checker.mentions[statement] = set()
        walk.statement(statement, place)
        checker.idle_names += [(statement, name) for name in walk.idle if name.text in scope.bindings]
        walk.idle.clear()
    check_calls(checker, walk.bodies)


def _is_callable(meaning: n.Declaration | None) -> bool:
    return isinstance(meaning, n.Model) or (isinstance(meaning, n.Definition) and meaning.parameters is not None)


class _Walk:
    def __init__(self, checker: Checker, scope: Scope) -> None:
        self.checker, self.scope = checker, scope
        self.local: list[Names] = []
        self.mentioned: set[n.Declaration] = set()
        self.bodies: dict[n.Declaration, Body] = {}
        self.body = Body()
        self.current: n.Statement | None = None
        self.is_next = False
        self.in_function = False
        self.unknown = 0
        self.unread: list[dict[str, n.Name]] = []  # The parameters and loop variables in sight that nothing has named.
        self.idle: list[n.Name] = []  # Those that nothing named at all.

    def refuse(self, syntax: n.Syntax, problem: Diagnostic) -> None:
        self.checker.note(problem)
        self.checker.refused.add(syntax)

    def refuse_misplaced(self, statements: Sequence[n.Statement], place: Place) -> None:
        for statement, problem in misplaced(statements, place):
            self.refuse(statement, problem)

    def meanings(self, name: str) -> list[n.Declaration | None]:
        found = [names[name] for names in reversed(self.local) if name in names]
        return found + [binding.declaration for binding, _ in self.scope.find(name)]

    def is_variable(self, name: str) -> bool:
        if any(name in names and not _is_callable(names[name]) for names in self.local):
            return True
        found = self.scope.bindings.get(name)
        return (
            found is not None
            and isinstance(found.declaration, n.Definition | n.Draw)
            and not _is_callable(found.declaration)
        )

    def statement(self, statement: n.Statement, place: Place) -> None:
        if place == "table":
            self.current = statement
        if place == "replacement" and isinstance(statement, n.Declaration) and statement not in self.checker.refused:
            self.visit(statement.owner or statement.name)
        if isinstance(statement, n.Model | n.Definition) and statement.parameters is not None:
            self.callable(statement, statement.parameters, is_replacement=place == "replacement")
        elif isinstance(statement, n.Definition):
            self.visit(statement.value, statement.unit)
        elif isinstance(statement, n.Draw):
            self.draw(statement)
        elif isinstance(statement, n.Table):
            self.loop(statement.loop, statement.body, "table")
        elif isinstance(statement, n.Scenario | n.Evidence):
            self.block(statement.body, "replacement" if isinstance(statement, n.Scenario) else "evidence")
        elif isinstance(statement, n.Decision):
            self.decision(statement)
        elif not isinstance(statement, n.Declaration):
            self.visit(*children(statement))

    def callable(self, owner: n.Model | n.Definition, parameters: Iterable[n.Parameter], is_replacement: bool) -> None:
        outer, self.body = self.body, Body()
        if not is_replacement:  # There, its own name means the old function.
            self.bodies[owner] = self.body
        names: Names = {}
        self.local.append(names)
        self.unread.append({})
        was_in_function, self.in_function = self.in_function, isinstance(owner, n.Definition)
        for parameter in parameters:
            self.visit(parameter.unit, parameter.default)
            names[parameter.name.text] = None
            self.unread[-1][parameter.name.text] = parameter.name
        if isinstance(owner, n.Model):
            self.model(owner, names)
        else:
            self.visit(owner.unit, owner.value)
        self.local.pop()
        self.idle += self.unread.pop().values()
        self.body, self.in_function = outer, was_in_function

    def model(self, model: n.Model, parameters: Names) -> None:
        for statement in model.body.statements:
            if (
                not isinstance(statement, n.Definition | n.Draw)
                or statement.name.text not in parameters
                or _is_callable(statement)
            ):
                continue
            if not (isinstance(statement, n.Definition) and statement.value.span.text == statement.name.text):
                message = f"`{statement.name.text}` is already a parameter of this model"
                self.refuse(statement, Diagnostic(message, statement.name.span, "give it another name"))
        self.block(model.body, "model")

    def block(self, block: n.Block, place: Place) -> None:
        self.refuse_misplaced(block.statements, place)
        declared = [statement for statement in block.statements if isinstance(statement, n.Declaration)]
        self.local.append(
            {declaration.name.text: declaration for declaration in declared} if place in ("model", "table") else {}
        )
        for statement in block.statements:
            self.statement(statement, place)
        self.local.pop()

    def draw(self, draw: n.Draw) -> None:
        if draw.loop:
            self.visit(draw.loop.items)
        self.local.append({name.text: None for name in (draw.time, draw.loop and draw.loop.variable) if name})
        self.visit(draw.distribution, draw.every, draw.loop and draw.loop.condition)
        self.local.pop()

    def decision(self, decision: n.Decision) -> None:
        outer, self.body = self.body, self.bodies.setdefault(decision, Body())
        for step in (step for option in decision.options for step in option.steps):
            self.is_next = step.keyword == "next"
            self.visit(step.value)
        self.body, self.is_next = outer, False

    def loop(self, loop: n.Loop, body: n.Expression | n.Block, place: Place = "file") -> None:
        self.visit(loop.items)
        self.local.append({loop.variable.text: None})
        self.unread.append({loop.variable.text: loop.variable})
        self.visit(loop.condition)
        if isinstance(body, n.Block):
            self.block(body, place)
        else:
            self.visit(body)
        self.local.pop()
        self.idle += self.unread.pop().values()

    def visit(self, *parts: n.Syntax | None) -> None:
        for part in parts:
            self.body.size += 1
            if isinstance(part, n.Name):
                self.name(part, is_called=False)
            elif isinstance(part, n.Number):
                self.number(part)
            elif isinstance(part, n.UnitText):
                self.unit(part)
            elif isinstance(part, n.Call) and isinstance(part.function, n.Name):
                if isinstance(self.name(part.function, is_called=True), n.Model) and self.in_function:
                    self.checker.note(unnamed_model(part).diagnostic)
                self.visit(*part.arguments)
            elif isinstance(part, n.Member | n.Argument):
                self.visit(part.owner if isinstance(part, n.Member) else part.value)
            elif isinstance(part, n.Comprehension):
                self.loop(part.loop, part.body)
            elif isinstance(part, n.Block):
                self.block(part, "replacement")
            elif part is not None:
                for warning in lost_powers(part) if isinstance(part, n.Operation) else ():
                    self.checker.note(warning)
                self.visit(*children(part))

    def name(self, name: n.Name, *, is_called: bool) -> n.Declaration | None:
        """Gives what is called, where the text shows it."""
        meanings = self.meanings(name.text)
        for unread in self.unread:
            unread.pop(name.text, None)
        if not meanings:
            self.unknown += 1
            if self.unknown <= _MOST_UNKNOWN_NAMES:
                known = [*(name for names in self.local for name in names), *self.scope.names()]
                known = known if (self.unknown - 1) * len(known) < _MOST_COMPARISONS else []
                self.checker.note(unknown_name(name, known, self.checker.library.module_names()).diagnostic)
            self.checker.refused.add(name)
        if is_called or meanings[:1] != [None]:  # A parameter or a loop's variable hides the others.
            self.mentioned.update(
                meaning for meaning in meanings if meaning is not None and meaning is not self.current
            )
        if is_called:
            callee = next((meaning for meaning in meanings if meaning is None or _is_callable(meaning)), None)
        else:
            callee = meanings[0] if meanings and self.is_next and isinstance(meanings[0], n.Decision) else None
        if callee is not None:
            self.body.calls.append((callee, name.span))
        return callee

    def number(self, number: n.Number) -> None:
        if number.unit is None:
            return
        if problem := clash(number, self.is_variable):
            self.refuse(number, problem)
        else:
            self.unit(number.unit)

    def unit(self, written: n.UnitText) -> None:
        try:
            self.checker.units.setdefault(written.text, unit_of(written))
        except CaseError as error:
            self.checker.note(error.diagnostic)
