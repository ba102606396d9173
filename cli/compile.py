"""`bra compile`. What it prints is a Python module, with the formula and its gradient in the opening comment."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from ..lang.activity import announce
from ..lang.diagnostics import CaseError, Diagnostic
from .commands import case_argument, load_case, show
from .options import chosen_settings, confine_option, set_option
from .terminal.console import printable
from .terminal.progress import status_line

if TYPE_CHECKING:
    from ..lang.graph.node import Node
    from .driver.formulas import Formula


@click.command()
@case_argument
@click.argument("name")
@set_option
@confine_option
def compile(path: Path, name: str, replacements: tuple[str, ...], confine: Path | None) -> int:
    """Print the formula, the gradient and the NumPy source of the quantity NAME in the file CASE.

    NAME may be an expression, such as 'g(50 year)'. All numbers are in SI units. The output runs as a Python module.
    """
    with status_line():
        case = load_case(path, replacements, confine)
        from .driver.formulas import formula_of

        outcome, formula = formula_of(case, name, chosen_settings(None, None))
        if formula is None:
            return show(outcome, False, "")
        announce("writing the formula")
        source = formula.source()
        comment = [f"# {printable(line)}".rstrip() for line in _account(formula, replacements, outcome.diagnostics)]
    return show(outcome, False, "\n".join([*comment, "", source]))


def _account(formula: "Formula", replacements: tuple[str, ...], diagnostics: list[Diagnostic]) -> list[str]:
    from sympy import sstr

    from ..lang.units.naming import si_unit

    def equations(what: str, sides: "dict[str, Node]") -> list[str]:
        try:
            expressions = formula.expressions(list(sides.values()))
        except CaseError as refusal:
            message = f"the {what} is left out: {refusal.diagnostic.message}"
            diagnostics.append(
                Diagnostic(message, formula.span, "the NumPy source has it by steps", severity="warning")
            )
            return ["  Left out. The source below has it by steps."]
        return [f"  {left} = {sstr(right, full_prec=False)}" for left, right in zip(sides, expressions, strict=True)]

    name, unit = formula.span.text, si_unit(formula.like.dimension)
    result = (
        "a condition: 1 where it holds, and 0 where not" if formula.like.kind == "condition" else unit and f"in {unit}"
    )
    lines = ["All numbers are in SI units, whatever the case writes: m, N, Pa, K and s (a year is 31557600 s).", ""]
    lines += [f"With --set {replacement}" for replacement in replacements]
    rows = [(given.name, si_unit(given.like.dimension) or "-", given.meaning) for given in formula.arguments]
    if rows:
        first, second = (max(len(row[column]) for row in rows) for column in (0, 1))
        lines += ["Variables", *(f"  {row[0]:{first}}  {row[1]:{second}}  {row[2]}" for row in rows), ""]
    if formula.texts:
        lines += ["Texts", *(f'  {number} stands for "{text}"' for text, number in formula.texts.items()), ""]
    lines += [f"Formula, {result or 'a pure number'}", *equations("formula", {name: formula.root}), ""]
    if slopes := {f"d/d {formula.names[leaf]}": slope for leaf, slope in formula.slopes().items()}:
        lines += ["Gradient", *equations("gradient", slopes), ""]
    return [*lines, "NumPy source"]
