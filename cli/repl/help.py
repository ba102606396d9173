"""`:help`."""

from ...lang.check.errors import did_you_mean
from ...lang.check.program import Program
from ...lang.check.values import Namespace
from ...lang.diagnostics import CaseError
from ...lang.graph.families import FAMILIES
from ...lang.syntax import nodes as n
from ...lang.units.catalogue import is_unit, parse_unit
from ...lang.units.naming import describe as describe_dimension
from ...stdlib.natives import module_names
from ..doc import describe
from ..terminal.console import printable

OVERVIEW = """\
Type an expression to see its value, or a statement to add it to the case.
Defining a name again replaces it, and shows the reports and checks that changed.

  :help NAME    a definition, a built-in, a unit, a module or one of its members
  :results      all results and checks
  :case         the case as it now stands
  :undo         take back the last statement
  :reload       read the file again
  :save FILE    write the case; :save! FILE overwrites
  :quit         or Ctrl-D"""

_OF_A_NUMBER = "exp log log10 floor ceil round sin cos tan asin acos atan sinh cosh tanh erf erfc erfinv erfcinv"
BUILT_IN = {
    **{name: f"{name}(x), of a pure number." for name in _OF_A_NUMBER.split()},
    **{name: f"{name}(list), or {name}(f(x) for x in list)." for name in ("sum", "product", "any", "all")},
    **{name: f"{name}(a, b, ...), or {name}(list)." for name in ("min", "max")},
    **{name: f"{name}(x), of any dimension." for name in ("sqrt", "abs")},
    **{
        name: "A distribution, for use after `~`:"
        + "".join(f"\n  {name}({' =, '.join(form)} =)" for form in family.forms)
        for name, family in FAMILIES.items()
        if family.forms
    },
    "Phi": "Phi(x): the standard normal distribution function.",
    "Phi_inv": "Phi_inv(p): the inverse of Phi.",
    "pi": "3.14159...",
    "infinity": "It fits any dimension.",
    "count": "count(list): its length, or how many of its conditions hold.",
    "interpolate": "interpolate(x, xs, ys): straight lines between the points; undefined outside them.",
    "require": 'require(value, condition, "why"): the value; refuses the case unless the condition holds.',
    "caution": 'caution(value, condition, "why"): the value; warns unless the condition holds.',
    "integral": "integral(f(x) for x in a .. b)",
    "solve": "solve(left == right for x in a .. b): the one root in the range.",
    "minimize": "minimize(f(x) for x in a .. b): a record with `at` and `value`.",
    "categorical": "categorical(values = [...], weights = [...]): a distribution of numbers or texts.",
    "mixture": "mixture([d1, d2], weights = [...]): a distribution.",
    "truncated": "truncated(d, lower =, upper =): a distribution.",
    "maximum": "maximum(d, count =) or maximum(d, mean_count =): the distribution of the largest of several.",
    "minimum": "minimum(d, count =) or minimum(d, mean_count =): the distribution of the least of several.",
    "distribution": "distribution(x): that of a random quantity, on fresh copies of its variables.",
    "fit": 'fit("lognormal", values): the distribution of maximum likelihood.',
    "predictive": 'predictive("lognormal", values): as `fit`, with the statistical uncertainty.',
    "read": 'read("cores.csv"): a table from a CSV file or a workbook.',
    "fails": "fails(g), or fails(g, from =, until =): the event of failure, at once or within a period.",
    "probability": "probability(event, method =, precision =, samples =)",
    "pf": "pf(g, method =, precision =, samples =): the probability that the margin is below zero.",
    "beta": "beta(g, method =, precision =, samples =): the reliability index.\n"
    "beta(mean =, sd =, lower =, upper =): a distribution.",
    "reliability": "reliability(g): a record with pf, beta, method, importance, alpha and design_point.",
    "service_life": "service_life(g, beta = or pf =, until =, per =): when failure by then reaches the target.",
    "mean": "mean(x): of a random quantity, a distribution or a list of numbers.",
    "sd": "sd(x): the standard deviation of a random quantity, a distribution or a list of numbers.",
    "quantile": "quantile(x, p): of a random quantity or a distribution.",
    "correlation": "correlation(x, y): Pearson's.",
    "value_of_information": "value_of_information(decision, x): how much the best cost falls if x is learnt first.",
}


def help_on(topic: str, program: Program) -> str:
    if not topic:
        return OVERVIEW
    owner, _, member = topic.partition(".")
    binding = program.env.scope.bindings.get(owner)
    declaration = binding and binding.declaration
    if isinstance(declaration, n.Use) and isinstance(declaration.target, n.Name):
        return describe(".".join(filter(None, [declaration.target.text, member])))
    if declaration and member:
        return _member(program, owner, member)
    found = [_as_written(declaration)] if declaration else []
    found += [BUILT_IN[topic]] if topic in BUILT_IN else []
    if not found and is_unit(topic):
        found.append(f"A unit: `1 {topic}` is {describe_dimension(parse_unit(topic).dimension)}.")
    if found or owner in module_names():
        return "\n\n".join(found) or describe(topic)
    known = [*program.env.scope.names(), *module_names()]
    raise CaseError(
        f"there is no help on `{topic}`", help=did_you_mean(topic, known, "`:help` alone lists the commands")
    )


def _as_written(declaration: n.Declaration) -> str:
    """With the comment on its last line."""
    source = declaration.span.source
    end = source.text.find("\n", declaration.span.end)
    return "\n".join(map(printable, source.text[declaration.span.start : end if end >= 0 else None].split("\n")))


def _member(program: Program, owner: str, name: str) -> str:
    value = program.value_of(owner)
    bindings = value.members if isinstance(value, Namespace) else {}
    declaration = bindings[name].declaration if name in bindings else None
    if declaration is None:
        raise CaseError(
            f"there is no help on `{owner}.{name}`", help=did_you_mean(name, bindings, f"try `:help {owner}`")
        )
    above = declaration.span.source.line(max(declaration.span.line - 1, 1)).strip()
    comment = [printable(above.lstrip("# "))] if above.startswith("#") else []
    return "\n".join([*comment, _as_written(declaration)])
