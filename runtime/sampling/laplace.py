"""Laplace's approximation of a posterior that lies hundreds of standard deviations out, as after a wrong unit.

Tempering covers about one deviation a stage. Here Newton's method finds the peak, and its curvature a first density.
"""

import numpy as np

from ...lang.arrays import Floats
from ..model.function import RandomFunction
from .mixture import Component, Mixture
from .smc import AdaptivePopulation


def restart_at_peak(population: AdaptivePopulation, log_likelihood: RandomFunction) -> bool:
    from scipy.optimize import minimize

    row, points = population.target.row, population.points

    def depth(u: Floats) -> tuple[float, Floats]:
        value, slopes = log_likelihood.gradient(u[:, None], row)
        if not (np.isfinite(value).all() and np.isfinite(slopes).all()):
            return np.inf, np.zeros_like(u)
        return float(u @ u / 2 - value[0]), u - slopes[:, 0]

    def curvature(u: Floats) -> Floats:
        return np.asarray(
            np.eye(len(u)) - np.nan_to_num(log_likelihood.hessian(u[:, None], row)[0], posinf=0, neginf=0)
        )

    start = points.u[:, np.argmax(points.log_likelihood)]
    options = {"maxiter": 500, "max_trust_radius": 1e9}
    peak = minimize(depth, start, jac=True, hess=curvature, method="trust-exact", options=options).x
    stiffness, vectors = np.linalg.eigh(curvature(peak))
    scales = 1 / np.sqrt(np.maximum(stiffness, 0.1))
    if not np.all(np.abs(scales * (vectors.T @ depth(peak)[1])) < 1):
        return False
    population.density = Mixture([Component(peak, np.ones(len(peak)), vectors.T, scales, is_student=True)])
    population.target.power = 1.0
    points = population.target.at(population.density.sample(population.rng, population.size))
    points = points.take(population.target.admits(points))
    if points.size < population.size / 50:
        return False
    log_weights = points.log_likelihood + population.density.log_ratio(points.u)
    population.log_mass = float(np.logaddexp.reduce(log_weights) - np.log(population.size))
    population.restart(points)
    return True
