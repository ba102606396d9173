"""A distribution that was worked out numerically, with what is known of its error."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from ...lang.arrays import Floats, Ints
from ..core.errors import ModelError, SolverError
from ..numerics.special import floats, ndtr
from .base import MOST_ATOMS, Distribution
from .discrete import categorical

PROBABILITIES = (1e-3, 1e-6, 1e-10)  # Errors are stated down to each of these,
PROBES = np.linspace(-6.36, 6.36, 26)  # and measured at these u.
MOST_ERROR = 0.03  # Of probabilities of 1e-3 and more. Beyond it a table is refused.
# Beside the 1 % to which probabilities are sampled, this adds a twentieth to the error.
_NEGLIGIBLE_ERROR = 0.003
_EACH_ONCE = "write it so that each variable stands once, as in `(A + B) * C`, or use fewer variables"
_IN_RANGE = "keep its variables in range with a lognormal or `truncated` distribution, or bound it with `min` or `max`"


class UndefinedError(ModelError):
    """The quantity is too often not a finite number."""


@dataclass(frozen=True, eq=False)
class Derived:
    distribution: Distribution
    # The largest relative error of a tail's probability, down to each of `PROBABILITIES`.
    errors: Floats = field(default_factory=lambda: np.zeros(len(PROBABILITIES)))
    undefined: float = 0.0  # The probability that was left out because the quantity is no finite number.

    def resting_on(self, others: Iterable["Derived"]) -> "Derived":
        parts = [self, *others]
        errors = np.sum([part.errors for part in parts], axis=0)
        return replace(self, errors=errors, undefined=sum(part.undefined for part in parts))


def shortcomings(distributions: list[Derived]) -> list[tuple[str, str]]:
    """Each with a way out."""
    errors = np.max([np.zeros(len(PROBABILITIES)), *(derived.errors for derived in distributions)], axis=0)
    undefined = max((derived.undefined for derived in distributions), default=0.0)
    found = []
    if errors[-1] > _NEGLIGIBLE_ERROR:
        sizes = [f"{100 * error:.2g} %" if error < 0.3 else "more than 30 %" for error in errors]
        listed = ", ".join(f"{size} at {least:.0e}" for size, least in zip(sizes, PROBABILITIES, strict=True))
        message = f"tail probabilities of `distribution(...)` have an error that is not in the stated one: {listed}"
        found.append((message, _EACH_ONCE))
    if undefined > PROBABILITIES[-1] / 100:
        message = (
            f"the quantity in `distribution(...)` is undefined or infinite with a probability of {undefined:.1g}, "
            "which is left out: its tails cannot be trusted that far out"
        )
        found.append((message, _IN_RANGE))
    return found


def worst_errors(u: Floats, relative: Floats) -> Floats:
    """`Derived.errors`, from the relative errors at these points."""
    return floats([np.max(relative[ndtr(-np.abs(u)) >= least / 2], initial=0.0) for least in PROBABILITIES])


def atom_values(distribution: Distribution) -> Floats:
    """The values that may have a probability of their own, for a distribution with no rows."""
    edges = np.unique(distribution.edges())
    atoms = edges[np.isfinite(edges) & distribution.has_atom(edges)]
    _refuse_many(len(atoms))
    return floats(atoms)


def _refuse_many(count: float) -> None:
    if count > MOST_ATOMS:
        raise SolverError(
            f"the quantity in `distribution(...)` takes more than {MOST_ATOMS:,} separate values",
            "round it to a coarser step, or give one of its variables a continuous distribution",
        )


def merged(values: Floats, typical: float) -> tuple[Floats, Ints]:
    """The distinct values but for rounding, and the position among them of each."""
    order = np.argsort(values, kind="stable")
    rising = values[order]
    is_new = np.diff(rising, prepend=-np.inf) > 4 * nudge(rising, typical)
    return rising[is_new], (np.cumsum(is_new) - 1)[np.argsort(order)]


def nudge(atoms: Floats, typical: float) -> Floats:
    """A step that is larger than the rounding in these atoms, which may be differences of `typical` values."""
    return floats(1e-13 * np.maximum(np.abs(atoms), typical) + 1e-300)


def undefined_error(probability: float) -> UndefinedError:
    return UndefinedError(
        f"the quantity in `distribution(...)` is undefined or infinite with a probability of about {probability:.2g}",
        _IN_RANGE,
    )


def unresolved_error() -> SolverError:
    return SolverError(
        "the distribution of the quantity in `distribution(...)` could not be worked out accurately",
        f"{_EACH_ONCE}; bound a very heavy tail, such as that of `predictive` on few values, with `truncated`",
    )


def of_values(values: Floats, masses: Floats) -> Derived:
    values, masses = (array.ravel()[masses.ravel() > 0] for array in (np.broadcast_to(values, masses.shape), masses))
    if not np.isfinite(values).all():
        raise undefined_error(float(masses[~np.isfinite(values)].sum()))
    distinct, position = merged(values, float(np.quantile(np.abs(values), 0.5, weights=masses, method="inverted_cdf")))
    _refuse_many(len(distinct))
    return Derived(categorical(list(distinct), list(np.bincount(position, masses))))
