"""The standard library as the checker sees it: the modules, and the functions that are written in Python."""

from functools import cache, partial
from importlib import import_module
from pathlib import Path

from ..lang.check.arguments import Arguments
from ..lang.check.state import Library
from ..lang.check.values import Value
from ..lang.diagnostics import Source
from ..lang.syntax.text import from_string

FOLDER = Path(__file__).parent
# Each is imported when it is first called. A name that starts with `_` is for the modules alone.
NATIVES = {
    "read": "reading:read",
    "fit": "fitting:fit",
    "predictive": "fitting:predictive",
    "_convex_over_time": "convex:convex_over_time",
    "_fit_chain": "chain_natives:fit_chain",
    "_if_pure": "probes:if_pure",
    "_is_matrix": "probes:is_matrix",
    "_markov_forecast": "chain_natives:markov_forecast",
    "_semi_markov_forecast": "chain_natives:semi_markov_forecast",
    "_semi_markov_leaving": "chain_natives:semi_markov_leaving",
}


def module_names() -> list[str]:
    return sorted(path.stem for path in FOLDER.glob("*.bra"))


@cache
def module_source(name: str) -> Source:
    return from_string((FOLDER / f"{name}.bra").read_text(encoding="utf-8"), f"{name}.bra", FOLDER, is_library=True)


def _call(target: str, call: Arguments) -> Value:
    module, _, function = target.partition(":")
    value: Value = getattr(import_module(f".{module}", __package__), function)(call)
    return value


LIBRARY = Library(module_names, module_source, {name: partial(_call, target) for name, target in NATIVES.items()})
