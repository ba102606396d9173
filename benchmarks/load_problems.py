"""Several loads, shared loads and tables of periods with known answers, for `coverage.py --set load`.

As in `time_problems.py`, each answer is an integral over the resistance of a product over the intervals. Further loads
and factors add sums over grids of their normal numbers.
"""

import numpy as np
import time_problems as one
from problem import Problem, asking
from scipy import optimize, special, stats
from time_problems import DECAYING, Q_TEXT, R_TEXT, Q, by_then, first_time, given_survival, gumbel, years

R, WEIGHTS = one.R[::8], one.WEIGHTS[::8] / one.WEIGHTS[::8].sum()
LEFT = "R * (1 - t / 100 year)"
W_TEXT = "W ~ gumbel(mean = 1, sd = 0.5) every 1 year\n"
W = gumbel(1, 0.5)


def left(t):
    return R * (1 - t / 100)


def failure(log_safe):
    return one.failure(log_safe, WEIGHTS)


def grid(count, low=-6.0, high=7.5):
    """Normal numbers, and their weights."""
    u = np.linspace(low, high, count)
    return u, stats.norm.pdf(u) / stats.norm.pdf(u).sum()


def values(distribution, count=91):
    u, weights = grid(count)
    return distribution.isf(stats.norm.sf(u)), weights


def lognormal(mean, cov):
    return stats.lognorm(np.sqrt(np.log1p(cov**2)), scale=mean / np.sqrt(1 + cov**2))


def beside(limit, other, weights):
    """The log probability that Q and another load stay below a limit together."""
    return np.log1p(-np.minimum(Q.sf(limit[..., None] - other) @ weights, 1 - 1e-16))


def _period(name, model, until, answer):
    return asking(name, model, f"fails(g, until = {until} year)", answer)


def _after(name, model, start, end, by):
    query = f"pf(fails(g, from = {start} year, until = {end} year)) given not fails(g, until = {start} year)"
    return Problem(name, f"{model}report p = {query}", {"p": (by(end) - by(start)) / (1 - by(start))})


def log_of_a_ratio():
    model = f"{R_TEXT}Q ~ lognormal(mean = 3, cov = 0.15) every 1 week\nlimit g(t) = log({LEFT} / Q(t))\n"
    t = np.minimum(years(1566) * 7 / 365.25, 30)
    return _period("logarithm of a ratio", model, 30, failure(lognormal(3, 0.15).logcdf(left(t))))


def _between_roots(load, t):
    """For 1 - (Q / left)^2 - ((Q + 1) / 12)^2."""
    a, b, c = left(t) ** -2.0 + 1 / 144, 1 / 144, 1 / 144 - 1
    low, high = ((-b + side * np.sqrt(b * b - a * c)) / a for side in (-1, 1))
    return np.log1p(-np.minimum(load.sf(high) + load.cdf(low), 1 - 1e-16))


INTERACTION = f"limit g(t) = 1 - (Q(t) / ({LEFT}))^2 - ((Q(t) + 1) / 12)^2\n"


def interaction():
    return _period(
        "interaction of two effects", R_TEXT + Q_TEXT + INTERACTION, 15, failure(_between_roots(Q, years(15)))
    )


def interaction_either_way():
    model = R_TEXT + "Q ~ normal(mean = -0.5, sd = 1.7) every 1 year\n" + INTERACTION
    return _period(
        "interaction, load of either sign", model, 15, failure(_between_roots(stats.norm(-0.5, 1.7), years(15)))
    )


def summed():
    model = f"{R_TEXT}{Q_TEXT}{W_TEXT}limit g(t) = {LEFT} - Q(t) - 0.5 * W(t)\n"
    loads, weights = values(W)
    return _after("sum of two loads", model, 10, 20, lambda t: failure(beside(left(years(t)), 0.5 * loads, weights)))


def with_a_factor():
    model = f"{R_TEXT}{Q_TEXT}{W_TEXT}theta ~ normal(mean = 1, sd = 0.15)\nlimit g(t) = {LEFT} - Q(t) - theta * W(t)\n"
    (loads, weights), (points, shares) = values(W), special.roots_hermitenorm(9)
    answers = [failure(beside(left(years(12)), (1 + 0.15 * u) * loads, weights)) for u in points]
    return _period("two loads, one with a factor", model, 12, float(shares @ answers / shares.sum()))


def floods():
    model = (
        f"{R_TEXT}{Q_TEXT}flood ~ bernoulli(p = 0.02) every 1 year\nF ~ lognormal(mean = 2, cov = 0.5) every 1 year\n"
    )
    model += f"limit g(t) = {LEFT} - Q(t) - (if flood(t) then F(t) else 0)\n"
    loads, weights = values(lognormal(2, 0.5), 181)
    answer = failure(beside(left(years(10)), np.r_[0, loads], np.r_[0.98, 0.02 * weights]))
    return _period("a load that is seldom there", model, 10, answer)


def floods_that_grow():
    model = f"{R_TEXT}{Q_TEXT}flood ~ bernoulli(p = 0.02) every 1 year\n"
    model += f"limit g(t) = {LEFT} - Q(t) - (if flood(t) then 2 + t / 10 year else 0)\n"
    limit = left(years(10))
    log_safe = np.log1p(-0.98 * Q.sf(limit) - 0.02 * Q.sf(limit - 2 - years(10) / 10))
    return _period("a seldom load that grows", model, 10, failure(log_safe))


def correlated():
    model = (
        f"{R_TEXT}A ~ lognormal(mean = 3, cov = 0.2) every 1 year\nB ~ lognormal(mean = 2, cov = 0.3) every 1 year\n"
    )
    model += f"correlate A, B = 0.6\nlimit g(t) = {LEFT} - A(t) - B(t)\n"
    first, second, (u, weights) = lognormal(3, 0.2), lognormal(2, 0.3), grid(181)
    rho = np.log1p(0.6 * 0.2 * 0.3) / first.args[0] / second.args[0]
    room = np.maximum(left(years(10))[..., None] - first.ppf(0.5) * np.exp(first.args[0] * u), 1e-9)
    scores = (np.log(room / second.ppf(0.5)) / second.args[0] - rho * u) / np.sqrt(1 - rho**2)
    return _period(
        "correlated loads", model, 10, failure(np.log1p(-np.minimum(stats.norm.sf(scores) @ weights, 1 - 1e-16)))
    )


def _yearly_and_quick(days, quick, until, factor=1.0):
    """A quick interval that lies across the end of a year ties that year's load to the next one's."""
    (loads, weights), edges = values(W, 81), np.r_[0, years(np.ceil(until * 365.25 / days - 1e-9)) * days / 365.25]
    alive, across = np.ones((len(R), 1)), None
    for year in years(np.ceil(until)):
        own = (edges[1:] > year - 1 + 1e-9) & (edges[:-1] < min(year, until) - 1e-9)
        safe = quick.cdf(left(np.minimum(edges[1:][own], min(year, until)))[:, :, None] - factor * loads)
        if across is None:
            alive = alive.sum(axis=1, keepdims=True) * safe[:, 0]
        else:
            alive = np.einsum("ri,rij->rj", alive, np.minimum(across[:, :, None], safe[:, :1]))
        across = safe[:, -1] if edges[1:][own][-1] > year + 1e-9 and year < until else None
        alive = alive * weights * safe[:, 1 : None if across is None else -1].prod(axis=1)
    return float(WEIGHTS @ (1 - alive.sum(axis=1)))


def _nested(interval, factor=""):
    return (
        f"{R_TEXT}{W_TEXT}Q ~ gumbel(mean = 3, sd = 0.4) every {interval}\nlimit g(t) = {LEFT} - Q(t) - {factor}W(t)\n"
    )


def monthly_and_yearly():
    def by(t):
        return _yearly_and_quick(365.25 / 12, gumbel(3, 0.4), t)

    return _after("monthly and yearly loads", _nested("1 month"), 5.5, 10, by)


def weekly_and_yearly():
    return _period("weekly and yearly loads", _nested("1 week"), 8, _yearly_and_quick(7, gumbel(3, 0.4), 8))


def nested_with_a_factor():
    model = "theta ~ categorical(values = [0.8, 1.3], weights = [0.7, 0.3])\n" + _nested("1 month", "theta * ")
    answers = [_yearly_and_quick(365.25 / 12, gumbel(3, 0.4), 2, factor) for factor in (0.8, 1.3)]
    return _period("nested loads, one with a factor", model, 2, float(np.dot([0.7, 0.3], answers)))


def one_failed_and_not_the_other():
    model = DECAYING + "limit h(t) = R / 2 + 3 - Q(t)\n"

    def survival(first, second):
        t = years(max(first, second))
        return 1 - failure(
            Q.logcdf(np.minimum(np.where(t <= first, left(t), np.inf), np.where(t <= second, R / 2 + 3, np.inf)))
        )

    early, late = (survival(0, end) - survival(10, end) for end in (10, 20))
    given = "fails(g, until = 10 year) and not fails(h, until = 10 year)"
    text = f"{model}report p = pf(fails(h, from = 10 year, until = 20 year)) given {given}"
    return Problem("one mode, given the other", text, {"p": 1 - late / early})


def random_end():
    model = DECAYING + "T ~ uniform(lower = 5 year, upper = 25 year)\n"
    ends = 5 + (np.arange(400) + 0.5) / 20
    answer = np.mean([given_survival(end, 10.5) if end > 10.5 else 0.0 for end in ends[2::5]])
    text = f"{model}report p = pf(fails(g, until = T)) given not fails(g, until = 10.5 year)"
    return Problem("until a random time", text, {"p": float(answer)})


def _hazard_table(name, model, given, hazard, rows=(2, 12, 40)):
    query = f"pf(fails(g, from = t - 1 year, until = t)) given not fails(g, until = t - 1 year) {given}"
    text = f"{model}table yearly for t in 1 year .. 40 year step 1 year {{ h = {query} }}\n"
    text += "".join(f"report in_{row} = yearly.h[{row}]\n" for row in rows)
    return Problem(name, text, {f"in_{row}": hazard(row) for row in rows})


def hazard_curve():
    return _hazard_table("a curve of yearly probabilities", DECAYING, "", lambda t: given_survival(t, t - 1))


def hazard_curve_given_a_reading():
    model = "R ~ normal(mean = 10, sd = 1)\nlimit g(t) = R * (1 - t / 100 year) - 5\n"
    model += "evidence core { observe 9 ~ normal(mean = R, sd = 1) }\n"

    def hazard(t):
        before, now = stats.norm.cdf(5 / (1 - np.array([t - 1, t]) / 100), 9.5, 0.5**0.5)
        return (now - before) / (1 - before)

    return _hazard_table("the same without a load, given a reading", model, "given core", hazard, (20, 30, 40))


def restricted():
    model = f"{R_TEXT}{Q_TEXT}limit g(t) = {LEFT} - (if t > 12 year then 0.8 else 1) * Q(t)\n"

    def hazard(t):
        def by(end):
            instants = np.minimum(years(np.ceil(end)), end)
            return failure(Q.logcdf(left(instants) / np.where(instants > 12, 0.8, 1)))

        return (by(t) - by(t - 1)) / (1 - by(t - 1))

    text = f"{model}report life = service_life(g, pf = 1.5e-3, per = 1 year) in year"
    return Problem("life under a load restriction", text, {"life": first_time(hazard, 1.5e-3, 14, 60)})


def gain_from_strengthening():
    text = f"{DECAYING}b = beta(fails(g, until = 20 year))\nreport gain = (b with {{ R = 1.02 * R }}) - b"
    stronger = failure(Q.logcdf(1.02 * left(years(20))))
    return Problem(
        "gain from strengthening", text, {"gain": float(special.ndtri(by_then(20)) - special.ndtri(stronger))}
    )


def factor_for_a_target():
    text = DECAYING + "p = pf(fails(g, until = 30 year))\n"
    text += "report f = solve((p with { R = x * R }) == 1e-3 for x in 1 .. 1.5)"
    answer = optimize.brentq(lambda x: failure(Q.logcdf(x * left(years(30)))) - 1e-3, 1, 1.5)
    return Problem("factor for a target", text, {"f": answer})


PROBLEMS = [
    *(log_of_a_ratio, interaction, interaction_either_way, summed, with_a_factor, floods, floods_that_grow, correlated),
    *(monthly_and_yearly, weekly_and_yearly, nested_with_a_factor, one_failed_and_not_the_other, random_end),
    *(hazard_curve, hazard_curve_given_a_reading, restricted, gain_from_strengthening, factor_for_a_target),
]
