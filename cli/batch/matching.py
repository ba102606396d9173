"""Which column replaces which definition: by `--column`, by its exact name, or by its name in another spelling."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from ...lang.check.errors import did_you_mean, in_words
from ...lang.diagnostics import CaseError, Diagnostic
from ...runtime.data.columns import find_column, similar_names, spelt_alike
from ...runtime.data.header import Heading, heading_of, tidy_name
from ...runtime.data.header_units import heading_unit
from ...runtime.data.options import DataError, quoted
from ...runtime.data.rows import Rows
from .definitions import Definitions, Slot

_NEARLY = 0.8
_LISTED = 12


class Match(NamedTuple):
    name: str
    column: int
    slot: Slot
    heading: Heading  # With the unit that `--column` gives.


class Matching:
    def __init__(self, rows: Rows, definitions: Definitions, mappings: Sequence[str]) -> None:
        self._rows, self._definitions = rows, definitions
        self._matches: dict[str, Match] = {}
        self.warnings: list[Diagnostic] = []
        for mapping in mappings:
            self._map(mapping)
        self._mapped = set(self._matches)
        for at, heading in self._free():
            if heading.name not in self._mapped and (slot := definitions.slot(heading.name)):
                self._take(Match(heading.name, at, slot, heading))
        self._exact = set(self._matches)
        others = [(at, heading) for at, heading in self._free() if not definitions.slot(heading.name)]
        for at, heading in others:
            self._match_spelling(at, heading)
        self._drop_overridden()
        if not self._matches:
            raise self._no_match()
        self.matches = sorted(self._matches.values(), key=lambda each: each.column)

    def _free(self) -> list[tuple[int, Heading]]:
        taken = {each.column for each in self._matches.values()}
        return [(at, self._as_meant(it)) for at, it in enumerate(self._rows.headings) if it.name and at not in taken]

    def _as_meant(self, heading: Heading) -> Heading:
        """As in `read`, `top` under `cover` is also `cover_top`, and `span ft` the plain numbers of `span_ft`."""
        readings = [heading, replace(heading, name=heading.alias)] if heading.alias else [heading]
        readings += [] if heading.is_set_off else [Heading(heading.text, heading.text)]
        if len(readings) == 1 or self._definitions.slot(heading.name):
            return heading
        targets = self._definitions.targets
        return next((it for it in readings if any(_is_spelling(it.name, name) for name in targets)), heading)

    def _warn(self, message: str, help: str) -> None:
        self.warnings.append(Diagnostic(message, help=help, severity="warning"))

    def _map(self, mapping: str) -> None:
        target, _, header = (tidy_name(part) for part in mapping.partition("="))
        if not target or not header:
            raise CaseError(f"cannot read `--column {mapping}`", help="write it as in --column 'span [m]=DECK LENGTH'")
        named = heading_of(target)
        name, slot = named.name, self._definitions.slot(named.name)
        if slot is None:
            known = self._definitions.targets
            help = did_you_mean(name, known, f"the name comes first, and then the header; it has {in_words(known)}")
            raise self._definitions.misfit(name) or CaseError(f"`--column`: the case has no `{name}`", help=help)
        if slot.kind is None:
            raise CaseError(f"`--column`: `{name}` is {slot.description}", help="a cell holds a single value")
        if name in self._matches:
            raise CaseError(f"`--column` is given twice for `{name}`", help="leave one of them out")
        at, units = self._column(header)
        heading = self._rows.headings[at]
        if units := (*named.units, *units):
            heading = replace(heading, units=self._agreed((*units, *filter(heading_unit, heading.units)), mapping))
        self._take(Match(name, at, slot, heading))

    def _column(self, header: str) -> tuple[int, tuple[str, ...]]:
        """Its number, and a unit that is written after a header which has none."""
        try:
            return find_column(self._rows, header), ()
        except DataError:
            with suppress(DataError):
                written = heading_of(header)
                return find_column(self._rows, written.name), written.units
            raise

    @staticmethod
    def _agreed(units: tuple[str, ...], mapping: str) -> tuple[str, ...]:
        known = {(unit.factor, unit.dimension, unit.offset) for unit in map(heading_unit, units) if unit}
        if len(known) > 1:
            message = f"`--column {mapping}`: the column cannot be in both {in_words(list(dict.fromkeys(units)))}"
            raise CaseError(message, help="give a unit only where the header has none")
        return units

    def _take(self, match: Match) -> None:
        name, slot = match.name, match.slot
        if slot.kind is None:
            message = f"column `{match.heading.name}` replaces nothing: `{name}` is {slot.description}"
            self._warn(message, "a cell holds a single value")
        elif self._definitions.is_set(name):
            raise CaseError(f"`{name}` is replaced both by a column and by `--set`", help="leave one of them out")
        elif name in self._matches:
            both = in_words([self._matches[name].heading.text, match.heading.text])
            help = f"rename one of {both}, or choose with --column '{name}={match.heading.text}'"
            count = sum(spelt_alike(name, heading.name) or name == heading.name for heading in self._rows.headings)
            raise DataError(f"{self._rows.name} has {max(count, 2)} columns called `{name}`", help)
        else:
            self._matches[name] = match
            if slot.random:
                self._warn(*self._scatter_lost(match))

    def _scatter_lost(self, match: Match) -> tuple[str, str]:
        help = "give its mean a name in the case, and call the column that"
        if self._definitions.slot(mean := f"{match.name}.mean"):
            help = f"call the column `{mean}`, or give --column '{mean}={match.heading.text}'"
        message = f"column `{match.heading.name}` puts a fixed value in place of a random quantity"
        return message, f"to keep its scatter, {help}"

    def _match_spelling(self, at: int, heading: Heading) -> None:
        definitions, header = self._definitions, heading.name
        alike = [name for name in definitions.targets if _is_spelling(header, name) and name not in self._exact]
        if len(alike) > 1:
            message = f"column {quoted(header)} may mean {in_words(alike, 'or')}"
            raise CaseError(message, help=f"choose with --column '{alike[0]}={heading.text}'")
        slot = definitions.slot(alike[0]) if alike else None
        # A guess must not overrule `--set`, nor put last year's `Action` in place of the result `action`.
        if slot and not definitions.is_set(alike[0]) and not definitions.is_result(alike[0]):
            self._take(Match(alike[0], at, slot, heading))
        elif (misfit := definitions.misfit(header)) and header.rpartition(".")[0] not in self._exact:
            problem = misfit.diagnostic
            raise CaseError(f"column {quoted(heading.text)}: {problem.message}", help=problem.help)
        elif near := next(self._nearly_matching(header), None):
            help = f"if that is meant, rename it, or give --column '{near}={heading.text}'"
            self._warn(f"column {quoted(header)} replaces nothing, but is close to `{near}`", help)
        elif (owner := header.rpartition(".")[0]) in definitions.targets:
            message = f"column {quoted(header)} replaces nothing: `{owner}` has no such part"
            self._warn(message, "only a member of a model, or a parameter of a variable made by `~`, can be replaced")

    def _nearly_matching(self, header: str) -> Iterator[str]:
        """Also `cover mm` for `cover`, `mean cover` for `cover.mean`, and a model's member without the model."""
        definitions, words = self._definitions, _words(header)
        headers = {heading.name for heading in self._rows.headings}
        names = [name for name in definitions.targets if name not in self._exact and name not in headers]
        yield from (name for name in names if "." in name and _words(name) in (words, [*words[1:], *words[:1]]))
        yield from similar_names(header, [name for name in names if ("." in name) <= ("." in header)], _NEARLY)
        yield from (name for name in names if _words(name) == words[:-1] and not header.startswith(f"{name}."))
        yield from (f"{name}.{header}" for name in definitions.models if definitions.slot(f"{name}.{header}"))

    def _drop_overridden(self) -> None:
        for name, match in list(self._matches.items()):
            if match.slot.is_parameter and (variable := name.rpartition(".")[0]) in self._matches:
                del self._matches[name]
                message = f"column `{match.heading.name}` replaces nothing, since a column fixes `{variable}` itself"
                self._warn(message, f"to keep its scatter, call that column `{variable}.mean`")

    def _no_match(self) -> CaseError:
        rows = self._rows
        listed = ", ".join([quoted(heading.name) for heading in rows.headings if heading.name][:_LISTED])
        named = ", ".join(f"`{name}`" for name in self._definitions.names[:_LISTED])
        return CaseError(
            f"no column of {rows.name} names a definition of the case, so every row would give the same",
            help="; ".join(each.message for each in self.warnings)
            or f"the header in row {rows.header_row} has {listed}; the case defines {named}; "
            "pair them with --column 'name=Header'",
        )


def _is_spelling(header: str, name: str) -> bool:
    """Capitals count in a symbol, also before a point: `r.mean` is not `R.mean`."""
    first, written = name.partition(".")[0], header.partition(".")[0]
    return spelt_alike(name, header) and (first == written or spelt_alike(first, written))


def _words(name: str) -> list[str]:
    return "".join(each if each.isalnum() else " " for each in name.casefold()).split()
