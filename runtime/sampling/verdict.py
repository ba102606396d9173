"""The verdict on a sampled result: whether its error is as small as was asked, and whether the error can be trusted."""

from ...lang.graph.queries import Options
from ..core.errors import SolverError
from ..core.task import Task
from ..model.observations import Observations
from .probability import ProbabilityEstimate
from .run import COARSEST, Goal

_WORST_ERROR = 0.15  # Where more samples did not lower a relative error below this, it is itself unsure.
_FEWEST = 30  # Effective samples.
_WORST_FIT = 0.003  # Effective samples for each that is drawn.
_LEAST_MEAN_WEIGHT = 0.03  # It is about 1 where the samples meet all that the search for the posterior found.


def judge_precision(
    task: Task, row: int, what: str, error: float, goal: Goal, samples: int, is_plain: bool, advice: str = ""
) -> None:
    """Warns or raises where the relative `error` of `what` falls short of the goal. With `advice`, it only warns."""
    # Samples that are kept while `solve` closes in were planned for another point.
    if error <= (1.2 if task.common_numbers is None else 2.0) * goal.precision:
        return
    if goal.samples is not None:
        if error > 1.5 * COARSEST:
            message = "so few samples count that both the result and its error are rough"
            task.warn(message, "leave out `method` and `samples`, or ask for more samples", rows=row)
    elif error > max(_WORST_ERROR, 2 * goal.precision) and not (is_plain or advice):
        raise SolverError(
            f"{what} did not settle after {samples:,} samples",
            "ask for a fixed number of `samples` to see a rough result, or split the event into its modes",
        )
    else:
        task.warn(
            f"the limit on samples was reached before the error fell to {100 * goal.precision:.2g} %",
            advice
            or ("leave out `method`" if is_plain else "the stated error holds; ask for more `samples` to lower it"),
            rows=row,
        )


def warn_of_bound(task: Task, row: int, found: ProbabilityEstimate) -> None:
    sought, is_plain = "survival" if found.is_opposite else "failure", found.method == "monte_carlo"
    where = f"in {found.samples:,} samples" if is_plain else "by searching or in any samples"
    task.warn(
        f"no {sought} was found {where}, so the result is only a bound",
        "leave out `method` and `samples`, or ask for more samples"
        if is_plain
        else f"{sought} may be impossible here; if it should not be, check the signs and units in the limit state",
        rows=row,
    )


def are_sound(total: float, squares: float, samples: int, method: str) -> bool:
    """Whether weights with this sum, and this sum of squares, show a whole posterior.

    A proposal that fits very badly has missed part of it too, which no error would show.
    """
    least = max(_FEWEST, _WORST_FIT * samples if method == "importance" else 0)
    return total > _LEAST_MEAN_WEIGHT * samples and total**2 >= least * squares


def too_few_agree(seen: Observations, options: Options) -> SolverError:
    return SolverError(
        f"too few samples agree with the evidence `{seen.name}` for an answer that can be trusted",
        "leave out `method` and `samples`"
        if options.method == "monte_carlo" or options.samples
        else "the evidence leaves too thin a region: give the readings an error that covers the model's own too",
    )
