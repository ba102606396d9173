"""One quantity of a case as a formula in its variables, for `bra compile`, `Case.sympy` and `Case.function`."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from ...lang.check.formulas import AskedFormula
from ...lang.check.program import Reported
from ...lang.check.values import Scalar
from ...lang.codegen import derive
from ...lang.diagnostics import CaseError, Diagnostic, Span
from ...lang.graph.build import apply, constant
from ...lang.graph.kinds import Drawn, Ever, Range, Renewed, Variable
from ...lang.graph.node import Node, node
from ...lang.graph.operations import OPERATIONS
from ...lang.graph.texts import code_of, text_of
from ...lang.graph.variables import parameters_of
from ...lang.graph.walk import postorder, rebuild
from ...runtime.core.task import Settings
from ...runtime.engine import Engine
from .case import Case
from .outcome import Figure, Outcome, Status
from .running import Run
from .wording import CaseWording


class Argument(NamedTuple):
    name: str
    leaf: Node  # Stands for it in the formula.
    like: Scalar
    meaning: str


@dataclass(frozen=True)
class Formula:
    """`root` holds only the arguments' leaves, constants, operations and natives. All is in SI units."""

    span: Span
    like: Scalar
    root: Node
    arguments: list[Argument]
    texts: dict[str, int]  # The number that stands for each.

    @property
    def names(self) -> dict[Node, str]:
        return {argument.leaf: argument.name for argument in self.arguments}

    def slopes(self) -> dict[Node, Node]:
        """By each argument that is a number. A condition has none."""
        leaves = [argument.leaf for argument in self.arguments if argument.like.kind == self.like.kind == "number"]
        return dict(zip(leaves, derive.gradient(self.root, leaves), strict=True))

    def expressions(self, outputs: list[Node]) -> list[Any]:
        from ...lang.codegen.export import NoExpression, expressions_of

        self._refuse_natives()
        try:
            return expressions_of(outputs, self.names)
        except NoExpression as reason:
            help = (
                "ask for a part of it, or use `case.function` or the NumPy source of `bra compile`, which go by steps"
            )
            raise CaseError(f"`{self.span.excerpt(40)}` {reason}", self.span, help) from None

    def source(self) -> str:
        from ...lang.codegen.export import module_source

        self._refuse_natives()
        name = re.match(r"[\w.\[\]]*(?=\(|$| with)|", self.span.text)
        return module_source((name and name[0]) or "quantity", self.root, self.slopes(), self.names)

    def _refuse_natives(self) -> None:
        if native := next((part for part in postorder([self.root]) if part.op == "native"), None):
            message = f"`{self.span.excerpt(40)}` has no formula, since `{native.data.name}` is calculated in Python"
            raise CaseError(message, self.span, "ask for a part without it; `case.function` gives its values")


def formula_of(case: Case, name: str, settings: Settings) -> tuple[Outcome, Formula | None]:
    """What is not random is solved, and enters as a number. There is no formula if the outcome has errors."""
    asking = Case(replace(case.asking(f"report {name.strip()}", "<name>").request, wants_formula=True))
    engine = Engine(settings)
    outcome = asking.run(settings, engine)
    program = asking.program
    if outcome.status != Status.DONE or (asked := program.formula) is None:
        return outcome, None
    wording = CaseWording(program.checker)
    leaves = [part for part in postorder([asked.value.node], _is_arithmetic) if not _is_arithmetic(part)]
    if problem := _refusal(asked, leaves, wording):
        return replace(outcome, diagnostics=[*outcome.diagnostics, problem], status=Status.WRONG_INPUT), None
    fixed = [leaf for leaf in leaves if not (leaf.random or leaf.free or leaf.op == "constant")]
    program.reports = [Reported(wording.text(leaf), asked.span, Scalar(leaf), None) for leaf in fixed]
    outcome = Run(program, engine, outcome).finish()
    if outcome.status != Status.DONE:
        return outcome, None
    for result in outcome.results:
        if isinstance(figure := result.shown, Figure) and (figure.error or figure.approximate or figure.bound):
            error = f"a standard error of {figure.error:.2g}" if figure.error else "an error that is not known"
            message = f"`{result.name}` enters the formula as the number {figure.value:.6g}, which has {error}"
            help = "to fix its value, replace its definition"
            outcome.diagnostics.append(Diagnostic(message, asked.span, help, severity="warning"))
    numbers = {leaf: constant(engine.estimate(leaf).value[0]) for leaf in fixed}
    return outcome, _formula(asked, leaves, numbers, wording, outcome.diagnostics)


def _is_arithmetic(part: Node) -> bool:
    return (part.random or bool(part.free)) and (part.op in OPERATIONS or part.op in ("native", "lookup"))


def _item(values: list[Node], index: Node, first: int = 0) -> Node:
    """A list that is read at a parameter, as a choice between its halves."""
    if len(values) == 1:
        return values[0]
    half = len(values) // 2
    lower, upper = _item(values[:half], index, first), _item(values[half:], index, first + half)
    return apply("if", apply("lt", index, first + half), lower, upper)


def _refusal(asked: AskedFormula, leaves: list[Node], wording: CaseWording) -> Diagnostic | None:
    root, name = asked.value.node, asked.span.excerpt(40)
    if root.solved and not root.random and not root.free:
        help = "ask for the limit state or the quantity that it is worked out from; `bra run` gives its value"
        return Diagnostic(f"`{name}` is a result of a solver, and has no formula", asked.span, help)
    for leaf in leaves:
        if not (leaf.random or leaf.free) or isinstance(leaf, Drawn) or leaf.op == "parameter":
            continue
        if isinstance(leaf, Ever):
            reason = "failure within a period is found by a search through time"
            help = "ask for the limit state by its name alone, which gives a formula in its time"
        elif isinstance(leaf, Range) and leaf.random:
            reason = f"its `{leaf.op}` is worked out numerically for each sample"
            help = "ask for the function inside it, or write it in closed form or as a `sum`"
        else:
            reason = f"`{wording.text(leaf)}` is worked out anew for each value of its parameter"
            help = f"give the parameter a value, as in `{name}(50 year)`"
        return Diagnostic(f"`{name}` has no formula, since {reason}", asked.span, help)
    return None


def _formula(
    asked: AskedFormula, leaves: list[Node], numbers: dict[Node, Node], wording: CaseWording, notes: list[Diagnostic]
) -> Formula:
    def origin(variable: Drawn) -> tuple[Span, Scalar]:
        found = wording.origin(variable)
        assert found and found.like
        return found.place, found.like

    def place_in_case(variable: Drawn) -> tuple[int, list[str]]:
        digits_in_order = re.sub(r"\d+", lambda digits: digits[0].zfill(12), variable.identity.label)
        return origin(variable)[0].start, digits_in_order.split(".")

    variables = sorted((leaf for leaf in leaves if isinstance(leaf, Drawn)), key=place_in_case)
    # A text's code is a long number, so the texts are counted instead.
    states = [variable.distribution for variable in variables if origin(variable)[1].kind == "text"]
    order, parts = postorder([asked.value.node], _is_arithmetic), [*postorder(states), *leaves]
    parts += [constant(code) for part in order if part.op == "lookup" for code in part.data.values]
    texts = {part: text for part in parts if (text := _text(numbers.get(part, part))) is not None}
    counted = {text: number for number, text in enumerate(dict.fromkeys(texts.values()), 1)}
    done = numbers | {part: constant(counted[text]) for part, text in texts.items()}

    described = [
        *((leaf, leaf.identity.label, origin(leaf)[1], _meaning(leaf, wording)) for leaf in variables),
        *((given.node, given.node.data[0], given, "a parameter") for given in asked.parameters),
    ]
    labels = Counter(label for _, label, _, _ in described)
    arguments: dict[str, Argument] = {}
    for original, label, like, meaning in described:
        name, version = label, 1
        while name in arguments or (version > 1 and name in labels):
            version += 1
            name = f"{label}_{version}"
        done[original] = node("variable", (), name)
        arguments[name] = Argument(name, done[original], like, meaning)
        if version > 1:
            message = f"`{label}` stands in the formula in several versions: `{name}` is {meaning}"
            help = f"`{label}` is {arguments[label].meaning}; the two need not be independent"
            notes.append(Diagnostic(message, asked.span, help, severity="warning"))
    for part in order:
        if part not in done:
            args = tuple(done[arg] for arg in part.args)
            done[part] = rebuild(part, args)
            if part.op == "lookup":
                items = [constant(value) for value in part.data.values]
                done[part] = _item([done.get(item, item) for item in items], args[0])
    return Formula(asked.span, asked.value, done[asked.value.node], list(arguments.values()), counted)


def _text(part: Node) -> str | None:
    try:
        return text if part.op == "constant" and code_of(text := text_of(part.data)) == part.data else None
    except (KeyError, ValueError, OverflowError):
        return None


def _meaning(variable: Drawn, wording: CaseWording) -> str:
    def written(part: Node) -> str:
        if part.op == "distribution":
            given = ", ".join(f"{name} = {written(value)}" for name, value in parameters_of(part).items())
            return f"{part.data.family}({given})"
        if part.op == "list":
            return f"[{', '.join(map(written, part.args))}]"
        if part.op == "constant":
            return f"{part.data:.12g}" if (text := _text(part)) is None else f'"{text}"'
        return written(part.args[0]) if part.op == "copy" else wording.text(part)

    meaning = written(variable.distribution)
    if isinstance(variable, Renewed):
        meaning += f", drawn anew every {written(variable.interval)} s, at the time {written(variable.time)}"
    links = variable.correlations if isinstance(variable, Variable | Renewed) else ()
    return meaning + "".join(f", correlated with {link.partner.label} by {written(link.coefficient)}" for link in links)
