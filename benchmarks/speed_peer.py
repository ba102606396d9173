"""The work that `speed.py` times, done by OpenTURNS at its best: symbolic functions, large blocks, all its threads.

Each function returns (seconds, result).
"""

import math
import time

import numpy as np
import openturns as ot

BLOCK = 100_000


def lognormal(mean, cov):
    return ot.LogNormalMuSigma(mean, mean * cov).getDistribution()


def _slab_margin():
    """In newtons and metres."""
    names = ["As", "fy", "fc", "h", "c", "tR", "MG", "Q", "dyn", "tQ"]
    return ot.SymbolicFunction(names, ["tR*As*fy*(h - c - 0.0125 - As*fy/(1.7*fc)) - MG - tQ*dyn*Q/3"])


def slab_variables(area=4310e-6):
    return ot.JointDistribution(
        [
            ot.Normal(area, 0.03 * area),
            lognormal(560e6, 0.054),
            lognormal(37.5e6, 5 / 37.5),
            ot.Normal(0.6, 0.017 * 0.6),
            ot.GammaMuSigma(0.06, 0.17 * 0.06).getDistribution(),
            ot.Normal(1.08, 0.108),
            ot.Normal(375e3, 37.5e3),
            ot.GumbelMuSigma(715e3, 0.03 * 715e3).getDistribution(),
            lognormal(1.15, 0.10),
            lognormal(1.0, 0.15),
        ]
    )


def _form(margin, variables):
    event = ot.ThresholdEvent(ot.CompositeRandomVector(margin, ot.RandomVector(variables)), ot.Less(), 0.0)
    search = ot.AbdoRackwitz()
    search.setStartingPoint(variables.getMean())
    search.setMaximumConstraintError(1.0)  # One newton metre, of about a million.
    form = ot.FORM(search, event)
    form.run()
    return form.getResult()


def _blocks(variables, function, samples):
    for start in range(0, samples, BLOCK):
        yield np.asarray(function(variables.getSample(min(BLOCK, samples - start))))


def _share(count, samples):
    share = count / samples
    return share.tolist(), np.sqrt(share * (1 - share) / samples).tolist()


def warm_up():
    _form(ot.SymbolicFunction(["x"], ["3 - x"]), ot.Normal())


def carbonation_curve(samples):
    """Factored by hand: the rate is worked out once for each sample, and NumPy does the years."""
    started = time.perf_counter()
    variables = ot.Normal([35, 0.7, 4225.8, 1.25, 315.5, -0.567, 0.00082], [10, 0.112, 1646.2, 0.35, 48, 0.024, 0.0001])
    rate = "sqrt(2 * ((1 - min(RH, 1)^5) / (1 - 0.65^5))^2.5 * (3 / 7)^bc * max(kt * R + et, 0) * CO2)"
    function = ot.SymbolicFunction(["cover", "RH", "R", "kt", "et", "bc", "CO2"], ["cover", rate])
    counts = np.zeros(50)
    for block in _blocks(variables, function, samples):
        cover, rates = block.T.copy()
        counts += [np.count_nonzero(cover < rates * math.sqrt(year)) for year in range(1, 51)]
    return time.perf_counter() - started, _share(counts, samples)


def slab_monte_carlo(samples):
    started = time.perf_counter()
    count = np.sum([np.count_nonzero(block < 0) for block in _blocks(slab_variables(), _slab_margin(), samples)])
    return time.perf_counter() - started, _share(count, samples)


def slab_form_table(solves):
    started = time.perf_counter()
    margin = _slab_margin()
    results = (_form(margin, slab_variables((3000 + 3 * i) * 1e-6)) for i in range(1, solves + 1))
    indices = [each.getHasoferReliabilityIndex() for each in results]
    return time.perf_counter() - started, indices


def slab_auto():
    """FORM, then importance sampling about its design point, to 1 %."""
    started = time.perf_counter()
    sampling = ot.PostAnalyticalImportanceSampling(_form(_slab_margin(), slab_variables()))
    sampling.setBlockSize(5000)
    sampling.setMaximumOuterSampling(10_000)
    sampling.setMaximumCoefficientOfVariation(0.01)
    sampling.run()
    result = sampling.getResult()
    return time.perf_counter() - started, (result.getProbabilityEstimate(), result.getStandardDeviation())
