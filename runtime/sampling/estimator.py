"""Sets up each row's sampling, runs it, and judges whether the result can be trusted."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Iterator, Sequence

import numpy as np

from ...lang.graph.node import Node
from ...lang.graph.queries import Options
from ..core.errors import SolverError
from ..core.task import Task
from ..model.observations import Observations
from ..model.space import Space
from ..numerics.streams import generator
from ..solvers.statistics.exact import operands_of_query
from .density import Density
from .focus import with_focus
from .loop import Run, complete
from .posterior import Posterior
from .sources import Batch, PriorSource, Source
from .tallies import Tally
from .weighted import WeightedSource

_PILOT = 10_000
_CHEAP = 0.3  # The efficiency above which prior samples are quicker than a fitted density.
_WORST_FIT = 0.003  # Effective samples for each that is drawn.
_POOR_FIT = 0.03
_FEWEST = 30  # Effective samples.


class Estimator(ABC):
    """A kind of query says where rare values matter to it, and what to tally."""

    def __init__(self, query: Node, task: Task, seen: Observations) -> None:
        self.query, self.task, self.seen = query, task, seen
        self.options: Options = query.data
        self.outputs = operands_of_query(query)
        self.space = Space([*self.outputs, *seen.evidence], task)

    @abstractmethod
    def aim(self, posterior: Posterior, pilot: Batch, row: int) -> Sequence[Density]:
        """Densities for the rare regions that plain samples of the posterior would miss."""

    @abstractmethod
    def tally(self, pilot: Batch, row: int) -> Tally: ...

    def samples(self, pilot: Batch, row: int) -> int | None:
        """Their number, where it is fixed."""
        return self.options.samples

    def run(self, rows: Iterable[int]) -> dict[int, Run]:
        runs = dict(self._set_up(list(rows)))
        complete(runs, self.options, self.task, self.query.op)
        plans = self.task.plans
        if plans is not None:
            # A plan made at one end of a wide bracket may not serve at the other.
            stale = [row for row, run in runs.items() if (self.query, row) in plans and self._is_stale(run, row)]
            for row in stale:
                del plans[self.query, row]
            runs.update(self.run(stale) if stale else {})
            for row, run in runs.items():
                density = run.source.density if isinstance(run.source, WeightedSource) else None
                plans.setdefault((self.query, row), (density, run.drawn, run.shortfall(self.options, self.task)))
        for row, run in runs.items():
            self._judge(run, row)
        return dict(sorted(runs.items()))

    def _is_stale(self, run: Run, row: int) -> bool:
        planned = (self.task.plans or {})[self.query, row][2]
        return not run.shortfall(self.options, self.task) <= 2 * max(planned, 1) or run.effective < _FEWEST

    def _set_up(self, rows: list[int]) -> Iterator[tuple[int, Run]]:
        sharing: dict[Hashable, tuple[Posterior, list[int]]] = {}
        for row in rows:
            posterior = Posterior(self.seen, self.space, row)
            sharing.setdefault(posterior.key, (posterior, []))[1].append(row)
        for posterior, own in sharing.values():
            base = self._base(posterior)
            for row, batch in zip(own, base.draw(generator(self.task.stream, "pilot"), _PILOT, own), strict=True):
                yield row, self._run_of(posterior.for_row(row), base, batch, row)

    def _base(self, posterior: Posterior) -> Source:
        if not self.seen.evidence:
            return PriorSource(self.space, self.outputs)
        method, efficiency = self.options.method, posterior.found.efficiency
        if method == "monte_carlo" and efficiency * _PILOT < 1:
            raise self._too_few()
        is_plain = method == "monte_carlo" or (method == "auto" and efficiency > _CHEAP)
        return WeightedSource(posterior, self.outputs, None if is_plain else with_focus(posterior, []))

    def _run_of(self, posterior: Posterior, source: Source, batch: Batch, row: int) -> Run:
        pilot = self._defined(source, batch, row)
        plan = (self.task.plans or {}).get((self.query, row))
        if plan is not None:
            density, samples = plan[:2]
        else:
            aimed = self.aim(posterior, pilot, row)
            density, samples = with_focus(posterior, aimed) if aimed else None, None
        if density is not None:
            source = WeightedSource(posterior, self.outputs, density)
            pilot = self._defined(source, next(source.draw(generator(self.task.stream, "pilot"), _PILOT, [row])), row)
        return Run(source, self.tally(pilot, row), samples or self.samples(pilot, row))

    def _defined(self, source: Source, batch: Batch, row: int) -> Batch:
        pilot, undefined = batch.defined()
        if undefined > pilot.total:
            source.report_undefined(generator(self.task.stream, "undefined"), row, undefined / batch.total, True)
        if not pilot.total:
            raise self._too_few()
        return pilot

    def _judge(self, run: Run, row: int) -> None:
        if self.seen.evidence and (run.effective < _FEWEST or run.defined < 0.03 * run.drawn):
            raise self._too_few()
        # A density that fits so badly has missed part of the posterior too, which no error would show.
        if self.seen.evidence and run.source.method == "importance" and run.effective < _WORST_FIT * run.drawn:
            raise self._too_few()
        if run.undefined:
            share = run.undefined / (run.undefined + run.defined)
            serious = not share <= run.estimate().tolerance
            run.source.report_undefined(generator(self.task.stream, "undefined"), row, share, serious)

    def _too_few(self) -> SolverError:
        asked = self.options.method == "monte_carlo" or self.options.samples
        return SolverError(
            f"too few samples agree with the evidence `{self.seen.name}` for an answer that can be trusted",
            "leave out `method` and `samples`"
            if asked
            else "the evidence leaves too thin a region: give the readings an error that covers the model's own too",
        )

    def warn_of_precision(self, run: Run, row: int) -> None:
        shortfall = run.shortfall(self.options, self.task)
        if self.options.samples is None and 1.3 < shortfall < np.inf and (run.samples is None or shortfall > 2):
            wanted = 100 * (self.options.precision or run.tally.precision) * self.task.coarseness
            self.task.warn(
                f"the precision reached is {shortfall * wanted:.2g} %, not {wanted:.2g} %, after {run.drawn:,} samples",
                "a few samples carry much of the weight, so the stated error may be too small: compare other seeds"
                if run.source.method == "importance" and run.effective < _POOR_FIT * run.drawn
                else "the stated error allows for that; ask for more `samples` to make it smaller",
                rows=np.arange(self.task.rows) == row,
            )
