"""Writes `cover.mean = ...` into the statement that draws `cover`, which so keeps its name and its random numbers."""

from collections.abc import Iterator

from ...lang.check.errors import in_words
from ...lang.check.stated import calls_in, parameter_names, site_of, uncut
from ...lang.diagnostics import CaseError
from ...lang.syntax import nodes as n
from ...lang.syntax.nesting import children
from .edits import Edit, applied


def with_parameter(file: n.File, draw: n.Draw, new: n.Declaration) -> str:
    """The new text of the case. A distribution that has a name is written out, so that its other users keep it."""
    variable, name = draw.name.text, new.name.text
    whole = f"type the whole distribution: `{variable} ~ ...`"
    definitions = {each.name.text: each for each in file.statements if isinstance(each, n.Definition)}

    def follow(expression: n.Expression, _: None) -> tuple[n.Expression, None] | None:
        found = definitions.get(expression.text) if isinstance(expression, n.Name) else None
        return (found.value, None) if found and found.parameters is None else None

    calls = [call for call, _ in calls_in(draw.distribution, None, follow)]
    if (site := site_of(calls, name)) is None:
        help = f"it states {in_words(stated)}; or else {whole}" if (stated := parameter_names(calls)) else whole
        raise CaseError(f"the distribution of `{variable}` does not state `{name}` in this file", new.name.span, help)
    if not isinstance(new, n.Definition) or new.parameters is not None:
        help = f"draw or define it under a name of its own, and then type `{variable}.{name} =` with that name"
        raise CaseError("at the prompt, a parameter is replaced by `=` and a value", new.span, help)
    value = applied(new.value.span.text, list(_old_values(new.value, draw, calls)), new.value.span.start)
    call, old = calls[site.depth], site.argument
    if old is None:
        edit = (call.arguments[-1].span.end, call.arguments[-1].span.end, f", {name} = {value}")
    else:
        edit = (old.span.start, old.span.end, f"{name} = {value}" if old.name else value)
    text = applied(call.span.text, [edit], call.span.start)
    for outer in reversed(calls[: site.depth]):
        if inner := uncut(outer):
            text = applied(outer.span.text, [(inner.value.span.start, inner.value.span.end, text)], outer.span.start)
    return applied(file.source.text, [(draw.distribution.span.start, draw.distribution.span.end, text)])


def _old_values(syntax: n.Syntax, draw: n.Draw, calls: list[n.Call]) -> Iterator[Edit]:
    """Puts what is stated in place of each `cover.mean` in a new value."""
    variable = draw.name.text
    hidden = [variable, *(each.text for each in (draw.time, draw.loop and draw.loop.variable) if each)]
    site = site_of(calls, syntax.name.text) if isinstance(syntax, n.Member) else None
    if isinstance(syntax, n.Member) and syntax.owner.span.text == variable and site and site.is_stated:
        assert site.argument is not None
        yield syntax.span.start, syntax.span.end, f"({site.argument.value.span.text})"
    elif isinstance(syntax, n.Name) and syntax.text in hidden:
        help = f"use a parameter that it states, as in `{variable}.{parameter_names(calls)[0]}`, or a number"
        message = f"at the prompt, `{syntax.text}` cannot stand in a parameter of `{variable}`"
        raise CaseError(message, syntax.span, help)
    elif isinstance(syntax, n.Member | n.Argument):
        yield from _old_values(syntax.owner if isinstance(syntax, n.Member) else syntax.value, draw, calls)
    else:
        for child in children(syntax):
            yield from _old_values(child, draw, calls)
