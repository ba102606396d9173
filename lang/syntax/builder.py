"""Makes a node for each rule of the grammar, as the parser reduces it. Each method is named after its rule."""

from typing import Any, Literal, TypeVar, cast

from ..diagnostics import Source, Span
from . import nodes as n
from .tokens import Token

Part = Token | n.Syntax
Kind = TypeVar("Kind")
Header = tuple[n.Parameter, ...]


def _only(kind: type[Kind], parts: tuple[object, ...]) -> tuple[Kind, ...]:
    return tuple(part for part in parts if isinstance(part, kind))


def _split(target: n.Name | n.Member) -> tuple[n.Name, n.Expression | None]:
    return (target.name, target.owner) if isinstance(target, n.Member) else (target, None)


def _without_echoes(statements: tuple[n.Statement, ...]) -> tuple[n.Statement, ...]:
    """A broken statement only stands in for a name that nothing else declares."""
    declared = {
        declaration.name.text
        for declaration in _only(n.Declaration, statements)
        if not isinstance(declaration, n.Broken)
    }
    kept = []
    for statement in statements:
        if isinstance(statement, n.Broken):
            if statement.name.text in declared:
                continue
            declared.add(statement.name.text)
        kept.append(statement)
    return tuple(kept)


class Builder:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.stand_ins: dict[Token, n.Broken] = {}

    def _span(self, first: Part, last: Part | None = None) -> Span:
        last = last or first
        start = first.start if isinstance(first, Token) else first.span.start
        return Span(self.source, start, last.end if isinstance(last, Token) else last.span.end)

    def _unit(self, token: Token) -> n.UnitText:
        return n.UnitText(self._span(token), token.text, self.source.text[token.start] == "[")

    def start(self, *parts: Part) -> n.File:
        # Only a replacement can declare `owner.name`, so at the top such a broken statement stands in for nothing.
        statements = tuple(
            statement
            for statement in _only(n.Statement, parts)
            if not (isinstance(statement, n.Broken) and statement.owner)
        )
        return n.File(self.source, _without_echoes(statements))

    def block(self, *parts: Part) -> n.Block:
        return n.Block(self._span(parts[0], parts[-1]), _without_echoes(_only(n.Statement, parts)))

    def broken(self, token: Token) -> Part:
        return self.stand_ins.get(token, token)

    def title(self, word: Token, text: Token) -> n.Title:
        return n.Title(self._span(word, text), text.text)

    def use(self, word: Token, target: n.Name | n.String, _: Token | None, alias: n.Name | None) -> n.Use:
        span = self._span(word, alias or target)
        if alias or isinstance(target, n.Name):
            return n.Use(span, alias or cast(n.Name, target), None, target)
        stem = target.value.replace("\\", "/").rpartition("/")[2].removesuffix(".bra")
        return n.Use(span, n.Name(target.span, stem), None, target)

    def definition(
        self, target: n.Name | n.Member, header: Header | None, _: Token, value: n.Expression, unit: n.UnitText | None
    ) -> n.Definition:
        return n.Definition(self._span(target, unit or value), *_split(target), "", header, value, unit)

    def limit(
        self, word: Token, target: n.Name | n.Member, header: Header | None, _: Token, value: n.Expression
    ) -> n.Definition:
        return n.Definition(self._span(word, value), *_split(target), "limit", header, value, None)

    def empirical(
        self, word: Token, name: n.Name, header: Header, unit: n.UnitText | None, _: Token, value: n.Expression
    ) -> n.Definition:
        return n.Definition(self._span(word, value), name, None, "empirical", header, value, unit)

    def reported_definition(
        self, word: Token, name: n.Name, _: Token, value: n.Expression, unit: n.UnitText | None
    ) -> n.Definition:
        return n.Definition(self._span(word, unit or value), name, None, "report", None, value, unit)

    def draw(
        self,
        target: n.Name | n.Member,
        header: Header | None,
        _: Token,
        distribution: n.Expression,
        repetition: tuple[Part, ...] | None,
    ) -> n.Draw:
        parts = repetition or ()
        loop, every = next(iter(_only(n.Loop, parts)), None), next(iter(_only(n.Expression, parts)), None)
        span = self._span(target, parts[-1] if parts else distribution)
        return n.Draw(span, *_split(target), header[0].name if header else None, distribution, loop, every)

    def repetition(self, *parts: Part) -> tuple[Part, ...]:
        return parts

    def report(self, word: Token, value: n.Expression, unit: n.UnitText | None) -> n.Report:
        return n.Report(self._span(word, unit or value), value, unit)

    def check(self, word: Token, condition: n.Expression, _: Token | None, tolerance: n.Expression | None) -> n.Check:
        return n.Check(self._span(word, tolerance or condition), condition, tolerance)

    def correlate(
        self, word: Token, first: n.Expression, _: Token, second: n.Expression, __: Token, value: n.Expression
    ) -> n.Correlate:
        return n.Correlate(self._span(word, value), first, second, value)

    def observe(
        self, word: Token, value: n.Expression, _: Token | None, distribution: n.Expression | None
    ) -> n.Observe:
        return n.Observe(self._span(word, distribution or value), value, distribution)

    def model(self, word: Token, name: n.Name, header: Header | None, body: n.Block) -> n.Model:
        return n.Model(self._span(word, body), name, None, header or (), body)

    def scenario(self, word: Token, name: n.Name, body: n.Block) -> n.Scenario:
        return n.Scenario(self._span(word, body), name, None, body)

    def evidence(self, word: Token, name: n.Name, body: n.Block) -> n.Evidence:
        return n.Evidence(self._span(word, body), name, None, body)

    def table(self, word: Token, name: n.Name, loop: n.Loop, body: n.Block) -> n.Table:
        return n.Table(self._span(word, body), name, None, loop, body)

    def decision(self, word: Token, name: n.Name, *parts: Part) -> n.Decision | n.Broken:
        span = self._span(word, parts[-1])
        return (
            n.Broken(span, name, None) if _holds_broken(parts) else n.Decision(span, name, None, _only(n.Option, parts))
        )

    def option(self, word: Token, name: n.Name, *parts: Part) -> n.Option | n.Broken:
        span = self._span(word, parts[-1])
        return n.Broken(span, name, None) if _holds_broken(parts) else n.Option(span, name, _only(n.Step, parts))

    def action(self, word: Token, value: n.Expression) -> n.Step:
        return n.Step(self._span(word, value), cast(Literal["cost", "gain", "learn", "next"], word.text), value)

    def shown_in(self, _: Token, unit: Token) -> n.UnitText:
        return self._unit(unit)

    parameter_unit = shown_in

    def parameters(self, *parts: Part) -> Header:
        return _only(n.Parameter, parts)

    def parameter(
        self, name: n.Name, unit: n.UnitText | None, _: Token | None, default: n.Expression | None
    ) -> n.Parameter:
        return n.Parameter(self._span(name, default or unit), name, unit, default)

    def modifier_chain(self, subject: n.Expression, *modifiers: n.With | n.Given) -> n.ModifierChain:
        return n.ModifierChain(self._span(subject, modifiers[-1]), subject, modifiers)

    def modifier(self, word: Token, value: n.Block | n.Expression) -> n.With | n.Given:
        if word.kind == "given" and isinstance(value, n.Expression):
            return n.Given(self._span(word, value), value)
        return n.With(self._span(word, value), value)

    def if_then_else(self, *parts: Part) -> n.If:
        return n.If(self._span(parts[0], parts[-1]), *_only(n.Expression, parts))

    def operation(self, *parts: Any) -> n.Operation:
        return n.Operation(self._span(parts[0], parts[-1]), parts[::2], tuple(sign.text for sign in parts[1::2]))

    def comparison(self, *parts: Any) -> n.Comparison:
        return n.Comparison(self._span(parts[0], parts[-1]), parts[::2], tuple(sign.text for sign in parts[1::2]))

    def unary(self, sign: Token, operand: n.Expression) -> n.Unary:
        return n.Unary(self._span(sign, operand), cast(Literal["-", "+", "not"], sign.text), operand)

    def range(
        self, start: n.Expression, _: Token, end: n.Expression, __: Token | None, step: n.Expression | None
    ) -> n.Range:
        return n.Range(self._span(start, step or end), start, end, step)

    def number(self, digits: Token, unit: Token | None) -> n.Number:
        return n.Number(self._span(digits, unit), float(digits.text), self._unit(unit) if unit else None)

    def boolean(self, word: Token) -> n.Boolean:
        return n.Boolean(self._span(word), word.kind == "true")

    def name(self, word: Token) -> n.Name:
        return n.Name(Span(self.source, word.start, word.end), word.text)

    def string(self, text: Token) -> n.String:
        return n.String(self._span(text), text.text)

    def parenthesised(self, left: Token, inner: n.Expression, right: Token) -> n.Parenthesised:
        return n.Parenthesised(self._span(left, right), inner)

    def list_literal(self, *parts: Part) -> n.ListLiteral:
        return n.ListLiteral(self._span(parts[0], parts[-1]), _only(n.Expression, parts))

    def list_comprehension(self, left: Token, body: n.Expression, loop: n.Loop, right: Token) -> n.Comprehension:
        return n.Comprehension(self._span(left, right), body, loop)

    def call(self, function: n.Expression, *parts: Part) -> n.Call:
        return n.Call(self._span(function, parts[-1]), function, _only(n.Argument, parts))

    def member(self, owner: n.Expression, _: Token, name: n.Name) -> n.Member:
        return n.Member(self._span(owner, name), owner, name)

    def index(self, owner: n.Expression, _: Token, index: n.Expression, right: Token) -> n.Index:
        return n.Index(self._span(owner, right), owner, index)

    def argument(self, name: n.Name | None, _: Token | None, value: n.Expression, loop: n.Loop | None) -> n.Argument:
        if loop:
            value = n.Comprehension(self._span(value, loop), value, loop)
        return n.Argument(self._span(name or value, value), name, value)

    def loop(
        self, word: Token, name: n.Name, _: Token, items: n.Expression, __: Token | None, condition: n.Expression | None
    ) -> n.Loop:
        return n.Loop(self._span(word, condition or items), name, items, condition)


def _holds_broken(parts: tuple[Part, ...]) -> bool:
    return any(isinstance(part, n.Broken) or (isinstance(part, Token) and part.kind == "BROKEN") for part in parts)
