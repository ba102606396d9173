"""Cases of many correlated variables for `speed.py`, each with its reliability index from elsewhere."""

import math
from typing import NamedTuple

import numpy as np


class Correlated(NamedTuple):
    name: str
    text: str
    index: float | None  # None where there is no closed form.


def cases(count):
    chain = [(i, i + 1, 0.4) for i in range(1, count)]
    blocks = [(at + i, at + j, 0.5) for at in range(0, count, 10) for i in range(1, 11) for j in range(i + 1, 11)]

    def case(name, family, links, index, options=""):
        """The sum exceeds its mean by `index` standard deviations. Of lognormals, it is the product that does so."""
        lines = [f"X ~ {family}(mean = 10, sd = 1) for i in 1 .. {count}"]
        lines += [f"correlate X[{i}], X[{j}] = {rho}" for i, j, rho in links]
        rhos = np.array([rho for *_, rho in links])
        total, mean, variance = "sum(X)", 10 * count, count + 2 * rhos.sum()
        if family == "lognormal":
            total, mean = "sum([log(x) for x in X])", count * (math.log(10) - math.log1p(0.01) / 2)
            variance = count * math.log1p(0.01) + 2 * np.log1p(0.01 * rhos).sum()
        lines.append(f"report index = beta({mean + index * math.sqrt(variance)} - {total}{options})")
        return Correlated(name, "\n".join(lines), index if family in ("normal", "lognormal") else None)

    yield case("a chain of normals, a rare failure", "normal", chain, 4.0)
    yield case("a chain of lognormals, FORM", "lognormal", chain, 4.0, ', method = "form"')
    yield case("blocks of ten lognormals, a common failure", "lognormal", blocks, 1.5)
    yield case("a chain of Gumbel variables, a rare failure", "gumbel", chain, 4.0)
