"""The 50-year curve of the corroding slab in OpenTURNS, in two ways. Each function returns (seconds, result).

The resistance only falls, but its greatest load need not come in the last year. So a period takes one load for each
year, unless the loads are integrated out by hand.
"""

import time

import numpy as np
import openturns as ot
from speed_peer import lognormal, slab_variables, warm_up

__all__ = ["by_hand", "warm_up", "year_by_year"]

ot.Log.Show(ot.Log.ERROR)
YEARS, PRECISION = 50, 0.01
NAMES = ["As", "fy", "fc", "h", "c", "tR", "MG", "dyn", "tQ", "start", "rate"]


def _marginals():
    """Those that stay constant, and the load's."""
    slab = slab_variables()
    marginals = [slab.getMarginal(axis) for axis in range(slab.getDimension())]
    load = marginals.pop(7)
    return [*marginals, lognormal(15, 0.4), lognormal(0.04, 0.5)], load


def _safe_load(year):
    force = f"(As*fy*max(1 - 2*rate*max({year} - start, 0)/25, 0)^2)"
    return f"(3*(tR*{force}*(h - c - 0.0125 - {force}/(1.7*fc)) - MG)/(tQ*dyn))"


def _event(margin, marginals):
    variables = ot.RandomVector(ot.JointDistribution(marginals))
    return ot.ThresholdEvent(ot.CompositeRandomVector(margin, variables), ot.Less(), 0.0)


def _design_point(year, constants, load):
    """Of the constants, under the median of the greatest load so far. With every load, FORM stalls on the kinks."""
    margin = ot.SymbolicFunction(NAMES, [f"{_safe_load(year)} - {load.computeQuantile(0.5 ** (1 / year))[0]}"])
    search = ot.AbdoRackwitz()
    search.setStartingPoint([each.getMean()[0] for each in constants])
    search.setMaximumConstraintError(1000.0)  # Newtons, of about a million.
    search.setCheckStatus(False)
    form = ot.FORM(search, _event(margin, constants))
    form.run()
    return form.getResult().getStandardSpaceDesignPoint()


def year_by_year():
    """With the library's own algorithms."""
    started, (constants, load), found = time.perf_counter(), _marginals(), []
    for last in range(1, YEARS + 1):
        years = range(1, last + 1)
        formula = f"min({', '.join(f'{_safe_load(year)} - Q{year}' for year in years)}, 1e30)"
        margin = ot.SymbolicFunction([*NAMES, *(f"Q{year}" for year in years)], [formula])
        centre = [*_design_point(last, constants, load), *[0.0] * last]
        points = ot.ImportanceSamplingExperiment(ot.Normal(centre, [1.0] * len(centre)))
        event = ot.StandardEvent(_event(margin, [*constants, *[load] * last]))
        sampling = ot.ProbabilitySimulationAlgorithm(event, points)
        sampling.setBlockSize(10_000)
        sampling.setMaximumOuterSampling(1000)
        sampling.setMaximumCoefficientOfVariation(PRECISION)
        sampling.run()
        found.append((sampling.getResult().getProbabilityEstimate(), sampling.getResult().getStandardDeviation()))
    return time.perf_counter() - started, [list(column) for column in zip(*found, strict=True)]


def by_hand():
    """As bra does it: the loads are integrated out, and one mixture around some design points serves all the years."""
    started, (constants, load) = time.perf_counter(), _marginals()
    centres = [_design_point(year, constants, load) for year in (1, 20, 35, 50)]
    standard = ot.Normal(len(NAMES))
    mixture = ot.Mixture([ot.Normal(centre, ot.IdentityMatrix(len(NAMES))) for centre in centres])
    limits = ot.SymbolicFunction(NAMES, [_safe_load(year) for year in range(1, YEARS + 1)])
    placed = ot.JointDistribution(constants).getInverseIsoProbabilisticTransformation()
    scale, location = load.getParameter()
    count, sums = 0, np.zeros((2, YEARS))
    while not count or (np.sqrt(sums[1] - sums[0] ** 2 / count) > PRECISION * sums[0]).any():
        u = mixture.getSample(10_000)
        weights = np.asarray(standard.computePDF(u)) / np.asarray(mixture.computePDF(u))
        hazards = np.exp(np.minimum((location - np.asarray(limits(placed(u)))) / scale, 50))
        terms = weights * -np.expm1(-hazards.cumsum(axis=1))
        count, sums = count + len(terms), sums + np.array([terms, terms**2]).sum(axis=1)
    errors = np.sqrt(sums[1] - sums[0] ** 2 / count) / count
    return time.perf_counter() - started, [(sums[0] / count).tolist(), errors.tolist()]
