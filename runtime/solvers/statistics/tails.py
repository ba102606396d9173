"""Whether a moment exists, and whether values too rare for plain samples carry it.

Samples with three times the spread show, at little cost, whether there is anything far out. If so, subset levels
follow each tail down to a probability of 1e-15. What a level adds to a moment of order k is about its probability
times its value to the power k: where that does not fall from level to level, the moment does not exist.
"""

from typing import NamedTuple

import numpy as np

from ....lang.arrays import Floats
from ....lang.graph.build import FALSE, apply
from ....lang.graph.node import Node
from ....lang.graph.operations import OPERATIONS
from ...core.errors import ModelError
from ...core.refusals import MOMENT_NAMES, NO_MOMENT_HELP
from ...numerics.weighted import weighted_quantiles
from ...sampling.chains import Constraint
from ...sampling.clustering import Cloud
from ...sampling.exploration import guarded
from ...sampling.heavy_tails import too_heavy
from ...sampling.mixture import Proposal, blend
from ...sampling.problem import Problem
from ...sampling.samples import Batch
from ...sampling.smc import Population
from .jumps import aims_at_jumps
from .tallies import HORIZON, centre_and_scale

_INFLATION = 3.0
_SCOUTS, _POPULATION = 3000, 500
_SELDOM = 2e-5  # Plain samples show too little of what is rarer.
_UNREAL = 1e-10
_MATERIAL = 1e-3  # Of the moment.
_LONG = 15.0  # The largest offset in the pilot, over the one that a tenth exceed.
_FAR = 300.0  # In units of the spread.


class Level(NamedTuple):
    mass: float
    part: float  # Of the moment, in units of the spread.
    cloud: Cloud


def _worth_aiming_at(levels: list[Level], problem: Problem) -> list[Proposal]:
    total = 1 + sum(level.part for level in levels)
    kept = [level for level in levels if level.mass < 1e-2 and level.part > _MATERIAL / 10 * total]
    if not any(level.mass < 10 * _SELDOM for level in kept):
        return []
    return [blend([(min(level.part, 1e100) ** 0.5, guarded(problem, level.cloud)) for level in kept])]


class Tails:
    def __init__(
        self, quantity: Node, order: int, problem: Problem, pilot: Batch, resolution: float, rng: np.random.Generator
    ) -> None:
        """`pilot` holds the quantity's values alone."""
        self.quantity, self.order, self.problem, self.rng = quantity, order, problem, rng
        self.centre, scale = centre_and_scale(pilot.values[0], pilot.weights)
        self.is_flat = bool(np.all(pilot.values[0] == self.centre))
        self.scale = max(1e-100 * scale if self.is_flat else scale, resolution)
        offsets = pilot.values[0] - self.centre
        (usual,) = weighted_quantiles(np.abs(offsets), pilot.weights, np.array([0.9]))
        # Wider samples thin out at the centre, where a pole may lie.
        self.long_sides = [
            side for side in (1.0, -1.0) if np.max(side * offsets) > _LONG * usual > 0 and usual > resolution
        ]

    def examine(self) -> list[Proposal]:
        """Proposals for the tails that matter. Raises where the moment does not exist."""
        if variable := too_heavy(self.quantity, self.order, self.problem, self.rng):
            raise self._no_moment(f"the tail of `{variable.identity.label}` is too heavy")
        parts = (
            part._replace(scales=_INFLATION * part.scales, is_student=False) for part in self.problem.density.parts
        )
        u = self.problem.density.with_parts(parts).sample(self.rng, _SCOUTS)
        placed, log_weights, _ = self.problem.likelihood(u)
        (values,) = self.problem.space.function([self.quantity]).values(placed, self.problem.row)
        possible = np.isfinite(log_weights) & ~np.isnan(values)
        with np.errstate(all="ignore"):
            offsets = (values[possible] - self.centre) / self.scale
            aims = [aim for side in (1.0, -1.0) for aim in self._side(side, side * offsets, u[:, possible])]
        return aims + aims_at_jumps(self.quantity, self.order, self.scale, self.problem, self.rng)

    def _side(self, side: float, offsets: Floats, u: Floats) -> list[Proposal]:
        order = np.argsort(-offsets)[: _SCOUTS // 12]
        offsets, u = np.maximum(offsets[order], 0), u[:, order]
        # The chance of as much at the true spread, were the region a half-space.
        chances = OPERATIONS["Phi"](_INFLATION * OPERATIONS["Phi_inv"](np.arange(1, len(offsets) + 1) / _SCOUTS))
        parts = np.where(np.isfinite(offsets) | (chances > HORIZON / 100), offsets**self.order * chances, 0.0)
        if not len(parts):
            return []
        if parts.max() < _MATERIAL * 2 * self.order**3 and offsets[0] < _FAR and side not in self.long_sides:
            return []
        constraint = Constraint(FALSE, [apply("mul", self.quantity, -side)])
        levels = [] if self.is_flat else self._follow(side, self._population(constraint))
        if self._diverges_unseen(levels):
            return []
        aims = _worth_aiming_at(levels, self.problem)
        # A jump, such as the cost of a failure, lies where no level leads.
        weightiest = int(np.argmax(parts))
        if parts[weightiest] > _MATERIAL:
            least = min(offsets[weightiest] / 3, 1e200)
            population = self._population(constraint)
            population.target.thresholds[-1] = -side * self.centre - least * self.scale
            if (seeds := population.target.admitted(u[:, offsets > least])).size:
                population.restart(seeds)
                aims.append(guarded(self.problem, population.cloud))
        return aims

    def _population(self, constraint: Constraint) -> Population:
        return self.problem.population(constraint, self.rng, _POPULATION)

    def _follow(self, side: float, population: Population) -> list[Level]:
        levels = []
        for threshold in population.levels(-1):
            offset = np.float64(max((-threshold - side * self.centre) / self.scale, 0.0))
            mass = float(np.exp(population.log_mass))
            levels.append(Level(mass, float(offset**self.order * mass), population.cloud))
            if mass < HORIZON:
                break
        return levels

    def _diverges_unseen(self, levels: list[Level]) -> bool:
        """Whether the moment is spoilt by values so rare that the model cannot be meant to hold for them.

        Raises where it is spoilt by less rare ones.
        """
        deep = [level for level in levels if level.mass < _SELDOM]
        if len(deep) < 3:
            return False
        total = 1 + sum(level.part for level in levels)
        # Two levels are noisy, so a slower fall over them counts if four more bear it out.
        is_steady = len(deep) >= 7 and deep[-1].part < deep[-7].part / 27
        falls = deep[-1].part < deep[-3].part / (1.2 if is_steady else 3)
        if np.isfinite(total) and (deep[-1].part < 1e-9 or (falls and deep[-1].part < _MATERIAL * total)):
            return False
        if falls:
            raise ModelError(
                f"the {MOMENT_NAMES[self.order]} of this quantity does not exist, or rests on values rarer than "
                f"{HORIZON:.0e}: its tail is too heavy",
                NO_MOMENT_HELP,
            )
        if not sum(level.part for level in deep if level.mass > _UNREAL) < _MATERIAL * self.order**3:
            raise self._no_moment("its tail is too heavy, as when a divisor can come near zero")
        self.problem.task.warn(
            f"strictly, the {MOMENT_NAMES[self.order]} does not exist: very rare values have no bound, "
            "as when a divisor can come near zero",
            "the figure leaves them out; a lognormal or `truncated` divisor has none",
            rows=self.problem.row,
        )
        return True

    def _no_moment(self, cause: str) -> ModelError:
        return ModelError(f"the {MOMENT_NAMES[self.order]} of this quantity does not exist: {cause}", NO_MOMENT_HELP)
