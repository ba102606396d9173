"""The search for the generating vector in `runtime/numerics/lattice.py`: `python benchmarks/lattice.py`.

Component by component, the candidate is taken whose worst-case error in a weighted Korobov space is nearest to the
best at every number of points from 32 to 16,384 that is a power of two.
"""

import numpy as np

DIMENSIONS, CANDIDATES, BITS, POWERS = 48, 2000, 20, range(5, 15)


def search() -> list[int]:
    rng, count = np.random.default_rng(0), 1 << POWERS[-1]
    steps = np.arange(count)
    bernoulli = 2 * np.pi**2 * ((steps / count) ** 2 - steps / count + 1 / 6)
    products, vector = np.ones(count), []

    def with_axis(multiplier: int) -> np.ndarray:
        # The first two axes choose a mixture's component and run along its mean, so they weigh most.
        weight = 0.5 if len(vector) < 2 else 0.3 / len(vector)
        return products * (1 + weight * bernoulli[steps * multiplier & (count - 1)])

    while len(vector) < DIMENSIONS:
        candidates = 2 * rng.integers(1 << (BITS - 1), size=CANDIDATES) + 1 if vector else [1]
        errors = np.array(
            [[own[:: count >> power].mean() - 1 for power in POWERS] for own in map(with_axis, candidates)]
        )
        best = int(candidates[np.argmin((errors / errors.min(axis=0)).max(axis=1))])
        products = with_axis(best)
        vector.append(best)
    return vector


if __name__ == "__main__":
    print(search())
