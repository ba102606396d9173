"""A probability as an estimator found it, for one row."""

from dataclasses import dataclass

import numpy as np

from ...lang.arrays import Bools, Floats
from ..numerics.special import log_phi, ndtri

SMALLEST = 1e-300
_HARMLESS = 1e-22  # So far out, a formula may be undefined merely by overflow.


@dataclass(frozen=True)
class ProbabilityEstimate:
    method: str
    probability: float  # Of the event or else of its opposite: the smaller, which keeps its digits.
    error: float = 0.0
    samples: int = 0
    is_opposite: bool = False
    is_bound: bool = False
    undefined: float = 0.0  # The probability that the event is undefined, which counts as its holding.
    undefined_at: Floats | None = None  # In standard normal space.
    is_sound: bool = True  # The samples showed the whole posterior.
    deviations: Floats | None = None  # What each replicate did to `probability`.

    @staticmethod
    def bounded(method: str, bound: float, samples: int, is_opposite: bool) -> "ProbabilityEstimate":
        return ProbabilityEstimate(method, min(max(bound, SMALLEST), 0.5), 0.0, samples, is_opposite, is_bound=True)

    @property
    def rests_on_undefined(self) -> bool:
        """Whether undefined samples could change it by more than its error."""
        return self.undefined > max(self.error, _HARMLESS)

    @property
    def relative_error(self) -> float:
        return self.error / self.probability if self.probability and not self.is_bound else np.inf


def probability_fields(
    smaller: Floats, error: Floats, is_opposite: Bools
) -> tuple[dict[str, Floats], dict[str, Floats]]:
    """Values and errors of `pf` and `beta`, from the smaller of the probability and its complement."""
    with np.errstate(all="ignore"):
        z = ndtri(smaller)
        beta_error = np.where(error > 0, np.exp(np.log(error) - log_phi(z)), 0.0)
    values = {"pf": np.where(is_opposite, 1 - smaller, smaller), "beta": np.where(is_opposite, z, -z)}
    return values, {"pf": error, "beta": beta_error}


def probability_deviations(errors: dict[str, Floats], deviations: Floats, is_opposite: Bools) -> dict[str, Floats]:
    """Those of `pf` and `beta`, from their errors and the deviations of the smaller probability."""
    of_pf = np.where(is_opposite[:, np.newaxis], -deviations, deviations)
    with np.errstate(all="ignore"):
        shares = np.where(errors["pf"][:, np.newaxis] > 0, of_pf / errors["pf"][:, np.newaxis], 0.0)
        return {"pf": of_pf, "beta": -shares * errors["beta"][:, np.newaxis]}
