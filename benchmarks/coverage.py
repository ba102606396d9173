"""Whether stated errors are honest: `python benchmarks/coverage.py [--seeds N] [--set NAME] [WORD ...]`.

Each problem is run on many seeds. Prints a Markdown table. The status is 1 if, for any result, the truth lies within
two stated errors in less than 90 % of the runs; a run that gives no number counts as a miss. It is also 1 if any
run misses by more than five errors, which the share would hardly show.
"""

import argparse
import importlib
import os
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from problem import Problem, with_options

from bra.cli.driver.case import Case
from bra.runtime.core.task import Settings

# Each is a module `NAME_problems` with PROBLEMS: problems, or their makers.
SETS = ("public", "hard", "coarse", "statistics", "difference", "updating", "time", "load")
LEAST_COVERED = 0.9
WORST_MISS = 5.0  # Errors. With 32 replicates, chance gives this once in 50,000 runs.
CLEAR = 1.28  # Standard errors above that share, which leave no doubt with 90 % confidence.


def problems_of(name: str) -> list[Problem]:
    return [each() if callable(each) else each for each in importlib.import_module(f"{name}_problems").PROBLEMS]


def run_once(problem: Problem, seed: int) -> tuple[list[tuple[float, float]], float]:
    """Each result with its error, and the seconds of processor time."""
    started = time.process_time()
    shown = {each.name: each.shown for each in Case.from_text(problem.text).run(Settings(seed=seed)).results}
    found = [
        (shown[name].value, shown[name].error or 0.0) if name in shown else (np.nan, np.nan) for name in problem.answers
    ]
    return found, time.process_time() - started


def table_rows(problem: Problem, runs: list[tuple[list[tuple[float, float]], float]]) -> list[tuple[str, float, float]]:
    rows, seconds = [], np.median([seconds for _, seconds in runs])
    for position, (name, truth) in enumerate(problem.answers.items()):
        values, errors = np.array([found[position] for found, _ in runs]).T
        misses = np.abs(values - truth) / np.maximum(errors, 1e-12 * abs(truth))
        covered = np.mean(misses <= 2)
        label = problem.name if len(problem.answers) == 1 else f"{problem.name}: {name}"
        cells = [
            label,
            str(len(runs)),
            f"{truth:.4g}",
            f"{covered:.1%}",
            f"{misses.max():.1f}",
            f"{np.mean(values) / truth - 1:+.2%}",
        ]
        rows.append(
            (f"| {' | '.join(cells)} | {seconds:.2f} s |", float(covered), float(np.nanmax(misses, initial=0.0)))
        )
    return rows


def is_clear(problem: Problem, runs: list[tuple[list[tuple[float, float]], float]]) -> bool:
    scatter = np.sqrt(LEAST_COVERED * (1 - LEAST_COVERED) / len(runs))
    return min(covered for _, covered, _ in table_rows(problem, runs)) >= LEAST_COVERED + CLEAR * scatter


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=200)
    parser.add_argument("--batch", type=int, help="add so many seeds at a time, and stop once they leave no doubt")
    parser.add_argument("--set", choices=SETS, action="append", help="all, if left out")
    parser.add_argument("--options", help="for each query of the public and hard sets, such as 'precision = 0.05'")
    parser.add_argument("--processes", type=int, default=os.cpu_count())
    parser.add_argument("words", nargs="*", metavar="WORD", help="only the problems with one of these in their name")
    options = parser.parse_args()
    problems = [each for name in options.set or SETS for each in problems_of(name)]
    problems = [each for each in problems if not options.words or any(word in each.name for word in options.words)]
    all_covered = True
    print("| Problem | Seeds | Truth | Within two errors | Worst, in errors | Bias | Median time |")
    print("|---|---|---|---|---|---|---|")
    with ProcessPoolExecutor(options.processes) as pool:
        for problem in problems:
            asked = with_options(problem, options.options) if options.options else problem
            runs, seeds = [], range(1, options.seeds + 1)
            while len(runs) < len(seeds) and not (runs and is_clear(asked, runs)):
                runs += pool.map(partial(run_once, asked), seeds[len(runs) :][: options.batch])
            for row, covered, worst in table_rows(asked, runs):
                fault = " too few" * (covered < LEAST_COVERED) + " far off" * (worst > WORST_MISS)
                print(row + fault, flush=True)
                all_covered = all_covered and not fault
    return 0 if all_covered else 1


if __name__ == "__main__":
    sys.exit(main())
