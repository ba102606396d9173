"""Results in words, the same for the terminal and the report."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from .digits import EXACT_DIGITS, number
from .driver.outcome import Asked, Figure, Plain, Verdict

_METHODS = {
    "form": "FORM",
    "sorm": "SORM",
    "monte_carlo": "Monte Carlo",
    "importance": "importance sampling",
    "subset": "subset simulation",
    "outcrossing": "outcrossing bound",
}
_APPROXIMATE_DIGITS = 4
_MOST_ITEMS, _MOST_NAMED = 200, 10
_TELLING_DIGITS = 15


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def items(figure: Figure, most: int | None = None) -> list[Figure]:
    """Those of a list."""
    assert isinstance(figure.value, list)
    errors: Sequence[Plain | None] = figure.error if isinstance(figure.error, list) else [None] * len(figure.value)
    return [
        replace(figure, value=value, error=error) for value, error in zip(figure.value[:most], errors, strict=False)
    ]


def value_text(figure: Figure, digits: int | None = None) -> str:
    """With its error, without its unit."""
    value = figure.value
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, str):
        return value
    if isinstance(value, list):
        texts = [value_text(each, digits) for each in items(figure, _MOST_ITEMS)]
        rest = [f"and {len(value) - _MOST_ITEMS} more"] if len(value) > _MOST_ITEMS else []
        return f"[{', '.join(texts + rest)}]"
    assert not isinstance(figure.error, str | list)
    return number(
        value, figure.error, digits or (_APPROXIMATE_DIGITS if figure.approximate or figure.bound else EXACT_DIGITS)
    )


def quantity_text(figure: Figure, digits: int | None = None) -> str:
    return f"{value_text(figure, digits)} {figure.unit}".rstrip()


def method_text(figures: Iterable[Figure]) -> str:
    """How the figures were found, and what must be known before they are used."""
    figures = list(figures)
    methods = dict.fromkeys(method for figure in figures for method in figure.method.split(", ") if method)
    remarks = {
        ", ".join(_METHODS.get(method, method.replace("_", " ")) for method in methods): bool(methods),
        "an approximation": any(figure.approximate for figure in figures),
        "only a bound: no failure was found": any(figure.bound for figure in figures),
        "too close to call": any(figure.too_close for figure in figures),
    }
    return "; ".join(remark for remark, holds in remarks.items() if holds)


def is_doubtful(figure: Figure) -> bool:
    return figure.approximate or figure.bound or figure.too_close


def headed(name: str, unit: str) -> str:
    """A column's header, as `read` understands it."""
    return f"{name} [{unit}]" if unit else name


def verdict_text(verdict: Verdict) -> str:
    word = "passed" if verdict.passed else "FAILED"
    return f"{word}, too close to call" if verdict.too_close else word


def compared(verdict: Verdict) -> Iterator[tuple[str, str, str]]:
    """The text, value and method of each side that is not a literal, with enough digits to tell the sides apart."""
    figures = [figure for _, figure in verdict.sides]
    distinct = len({value_text(figure, _TELLING_DIGITS) for figure in figures})
    needed = (
        digits
        for digits in [None, *range(EXACT_DIGITS, _TELLING_DIGITS)]
        if len({value_text(figure, digits) for figure in figures}) >= distinct
    )
    digits = next(needed, _TELLING_DIGITS) if "==" not in verdict.text or not verdict.passed else None
    for text, figure in verdict.sides:
        shown = quantity_text(figure, digits)
        if figure.method or not _is_literal(text, figure):
            yield text, shown, method_text([figure])


def _is_literal(text: str, figure: Figure) -> bool:
    try:
        written = float(text.removesuffix(figure.unit))
    except ValueError:
        return text.strip('"') == value_text(figure)
    return number(written) == value_text(figure)


def unfinished_text(unfinished: Sequence[Asked]) -> str:
    named = [f"`{each.name}` (line {each.span.line})" for each in unfinished[:_MOST_NAMED]]
    more = f", and {len(unfinished) - _MOST_NAMED} more" if len(unfinished) > _MOST_NAMED else ""
    return f"Incomplete: there is no result for {', '.join(named)}{more}."
