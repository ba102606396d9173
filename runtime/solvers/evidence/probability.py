"""A probability given any evidence, by self-normalised importance sampling."""

from collections.abc import Sequence

import numpy as np

from ....lang.arrays import Floats
from ....lang.graph.build import apply
from ....lang.graph.node import Node
from ...analysis.bounds import bounds
from ...core.answer import Answer
from ...core.errors import SolverError
from ...core.task import Task
from ...model.observations import Observations
from ...numerics.streams import generator
from ...sampling.density import Density
from ...sampling.estimator import Estimator
from ...sampling.findings import PRECISION, probability_fields
from ...sampling.focus import Focus, focus_on
from ...sampling.loop import Run
from ...sampling.posterior import Posterior
from ...sampling.sources import Batch
from ...sampling.tallies import Estimate, FeatureTally, Tally

_COMMON = 0.03  # Above this, samples of the posterior find the event often enough.
_LEAST = 1e-280


def _share(batch: Batch, side: float) -> float:
    return float(np.average(batch.values[0] == side, weights=batch.weights))


class ProbabilityTally(FeatureTally):
    """Of the event or of its complement, whichever the pilot found to be smaller."""

    precision = PRECISION

    def __init__(self, pilot: Batch) -> None:
        self.is_complement = _share(pilot, 1) > 0.5
        self.unit = max(_share(pilot, 1 - self.is_complement), 0.0) or 1.0

    def features(self, values: list[Floats]) -> list[Floats]:
        return [(values[0] != self.is_complement) / max(self.unit, _LEAST)]

    def estimate(self, sums: Floats) -> Estimate:
        unit = max(self.unit, _LEAST)
        value, error = unit * sums[0, 1] / sums[0, 0], unit * self.error(sums, [1])
        return Estimate(value, error if value else np.inf, min(value, 1 - value), error)


class UpdatedProbability(Estimator):
    def __init__(self, query: Node, task: Task, seen: Observations) -> None:
        super().__init__(query, task, seen)
        self.foci: dict[int, Focus] = {}

    def aim(self, posterior: Posterior, pilot: Batch, row: int) -> Sequence[Density]:
        share = _share(pilot, 1)
        if self.options.method == "monte_carlo" or _COMMON < share < 1 - _COMMON:
            return []
        event = self.outputs[0] if share < 0.5 else apply("not", self.outputs[0])
        focus = self.foci[row] = focus_on(event, posterior, generator(self.task.stream, "aim"))
        return [] if focus.density is None else [focus.density]

    def tally(self, pilot: Batch, row: int) -> Tally:
        return ProbabilityTally(pilot)

    def samples(self, pilot: Batch, row: int) -> int | None:
        """Where the search found nothing to estimate, one block is enough to check it."""
        focus = self.foci.get(row)
        is_empty = focus is not None and min(_share(pilot, 0), _share(pilot, 1)) < _LEAST
        return self.options.samples or (10_000 if is_empty else None)

    def answer(self) -> Answer:
        lower, upper = bounds(self.outputs[0], self.task)
        smaller, error = np.zeros((2, self.task.rows))
        is_complement, bound, methods = lower == 1, np.zeros(self.task.rows, dtype=bool), ["exact"] * self.task.rows
        for row, run in self.run(np.flatnonzero(lower < upper).tolist()).items():
            assert isinstance(run.tally, ProbabilityTally)
            is_complement[row], methods[row] = run.tally.is_complement, run.source.method
            smaller[row], error[row], bound[row] = self._result(run, row)
        values, errors = probability_fields(smaller, error, is_complement)
        return Answer(values, methods, {} if set(methods) == {"exact"} else errors, bound)

    def _result(self, run: Run, row: int) -> tuple[float, float, bool]:
        value, error, *_ = run.estimate()
        focus = self.foci.get(row)
        expected = 0.0 if focus is None else float(np.exp(focus.log_mass))
        if value < _LEAST and (focus is None or focus.density is None or expected < 1e10 * _LEAST):
            self.task.warn(
                f"every sample given `{self.seen.name}` had the same outcome, so the result is only a bound",
                "the other may be impossible, or far too rare to matter"
                if self.options.method != "monte_carlo"
                else "leave out `method` and `samples`",
                rows=np.arange(self.task.rows) == row,
            )
            return max(3 / run.effective if focus is None else min(expected, 3 / run.effective), _LEAST), 0.0, True
        is_checked = focus is not None and focus.density is not None
        if (is_checked and np.log(value or _LEAST) < np.log(expected or _LEAST) * 1.1 - 4) or (
            not error < value / 4 and self.options.samples is None
        ):
            raise SolverError(
                f"the probability given `{self.seen.name}` did not settle: {value:.1g} after {run.drawn:,} samples",
                "leave `method` out"
                if self.options.method == "monte_carlo"
                else "ask for a fixed number of `samples`, or split the event into its modes",
            )
        self.warn_of_precision(run, row)
        return value, error, False
