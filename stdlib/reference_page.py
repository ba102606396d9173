"""The library reference as Markdown. `python -m bra.stdlib.reference_page docs/library.md` writes it."""

import re
import sys
from pathlib import Path

from .natives import module_names
from .reference import Entry, Module, module

_OPENING = """\
# Library reference

<!-- Generated from stdlib/*.bra by: python -m bra.stdlib.reference_page docs/library.md -->

`use chloride` loads a module, and `bra doc chloride.fick` prints an entry. The publications, and their known errors,
are in [Sources](sources.md).

- A parameter `x: mm` takes any unit of that dimension, and `x: %` a pure number. Arguments may be random.
- Input outside a valid range is refused, or draws a warning where it is only implausible. A random input is judged
  at its central value.
- Each call of a model makes new random variables. `with { front.k_t = 1.25 }` replaces a member.
"""


def page() -> str:
    modules = [module(name) for name in module_names()]
    contents = _table(
        ("Module", "Holds"), [(f"[`{module.name}`](#{module.name})", module.summary) for module in modules]
    )
    return "\n".join([_OPENING, contents, *map(_section, modules)])


def _section(described: Module) -> str:
    return "\n".join([f"## {described.name}\n\n{_prose(described.summary)}\n", *map(_entry, described.entries)])


def _entry(entry: Entry) -> str:
    facts = {"Source": entry.source, "Units": entry.units, "Valid": entry.valid}
    parts = [
        f"### {entry.name}\n",
        f"```text\n{'model ' if entry.is_model else ''}{entry.signature}\n```\n",
        f"{_prose(entry.summary)}\n",
        "".join(f"- **{heading}:** {_prose(text)}\n" for heading, text in facts.items()),
    ]
    if entry.members:
        parts.append(
            _table(("Member", "Meaning"), [(f"`{member.signature}`", member.summary) for member in entry.members])
        )
    return "\n".join([*parts, f"```bra\n{entry.example}\n```\n"])


def _table(headings: tuple[str, str], rows: list[tuple[str, str]]) -> str:
    lines = [headings, ("---", "---"), *((name, _prose(text).replace("|", r"\|")) for name, text in rows)]
    return "".join(f"| {left} | {right} |\n" for left, right in lines)


def _prose(text: str) -> str:
    """Outside code spans, a product's star must not turn into emphasis."""
    return re.sub(r"`[^`]*`|\*", lambda found: r"\*" if found[0] == "*" else found[0], text)


if __name__ == "__main__":
    Path(sys.argv[1]).write_text(page(), encoding="utf-8", newline="\n")
