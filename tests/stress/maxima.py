"""The MLE of generated families, against a global search that shares no code with lifebayes.

Each family is a generator applied to a base distribution, as in the journals. Its likelihood is written here by hand,
searched by differential evolution and by simplex runs from random points, and confirmed in mpmath.

    python -m tests.stress.maxima [FIRST [COUNT]]
"""

import itertools
import sys
import time
from collections import Counter

import mpmath as mp
import numpy as np
from scipy import optimize

import lifebayes as lb

SLACK = 1e-5  # in log-likelihood
REACH = 25.0  # of the search, in the log or logit of each parameter
EXAMPLES = ["ball_bearings", "guinea_pigs", "insulating_fluid_34kv", "aarset_devices", "susquehanna_flood"]
EXAMPLES += ["generator_fans", "fabric_scheme_1", "fabric_scheme_2", "insulating_fluid_34kv_progressive"]


def log1mexp(x):
    return np.where(x < -0.7, np.log1p(-np.exp(x)), np.log(-np.expm1(x)))


def complement(log_p, log_minus_log_p):
    return np.where(log_minus_log_p < -40, log_minus_log_p, log1mexp(log_p))


def weibull(z, log_slope):
    return complement(-np.exp(z), z), -np.exp(z), log_slope + z - np.exp(z)


def frechet(z, log_slope):
    return -np.exp(-z), complement(-np.exp(-z), -z), log_slope - z - np.exp(-z)


def log_logistic(z, log_slope):
    below, above = -np.logaddexp(0, -z), -np.logaddexp(0, z)
    return below, above, log_slope + below + above


# The CDF, and from z = k log(t/s) and log dz/dt the logs of the CDF, the survival function and the density.
BASES = {
    "exponential": ("(1-exp(-t/s))", weibull),
    "weibull": ("(1-exp(-(t/s)^k))", weibull),
    "frechet": ("exp(-(s/t)^k)", frechet),
    "log-logistic": ("(1/(1+(s/t)^k))", log_logistic),
}


def log_minus_log(log_p, log_complement):
    return np.where(log_complement < -40, log_complement, np.log(-log_p))


def transmuted(G, S, g, u):
    a = np.tanh(u / 2)
    return g + np.log(1 + a * (np.exp(S) - np.exp(G))), S + np.log1p(-a * np.exp(G))


def alpha_power(G, S, g, u):
    scale = np.log(u / np.expm1(u))
    return scale + u * np.exp(G) + g, u * np.exp(G) + np.log(np.expm1(u * np.exp(S)) / np.expm1(u))


def marshall_olkin(G, S, g, u):
    below = np.logaddexp(G, u + S)
    return u + g - 2 * below, u + S - below


def exponentiated(G, S, g, u):
    return u + (g - G) + np.exp(u) * G, complement(np.exp(u) * G, u + log_minus_log(G, S))


def kumaraswamy(G, S, g, u, v):
    density, survival = exponentiated(G, S, g, u)
    return v + (density - survival) + np.exp(v) * survival, np.exp(v) * survival


# The CDF in G, its own parameters, and from the base's three logs those of the density and the survival function.
GENERATORS = {
    "transmuted": ("(1+a)*G - a*G^2", "a", transmuted),
    "alpha-power": ("(a^G-1)/(a-1)", "a", alpha_power),
    "marshall-olkin": ("G/(a+(1-a)*G)", "a", marshall_olkin),
    "exponentiated": ("G^a", "a", exponentiated),
    "kumaraswamy": ("1-(1-G^a)^b", "ab", kumaraswamy),
}
FAMILIES = [pair for pair in itertools.product(GENERATORS, BASES) if pair != ("exponentiated", "frechet")]


class Case:
    """Even numbers take a bundled sample, and odd ones a simulated one."""

    def __init__(self, number):
        generator = np.random.default_rng([2026, number])
        self.number, (self.generator, self.base) = number, FAMILIES[number // 2 % len(FAMILIES)]
        self.cdf = GENERATORS[self.generator][0].replace("G", BASES[self.base][0])
        self.names = ["s", *([] if self.base == "exponential" else ["k"]), *GENERATORS[self.generator][1]]
        if number % 2 == 0 and (k := number // 2 // len(FAMILIES)) < len(EXAMPLES):
            self.source, self.data = EXAMPLES[k], lb.read(f"{EXAMPLES[k]}.csv")
            return
        n, shape = generator.choice([12, 20, 30, 50, 100, 400]), np.exp(generator.uniform(-0.7, 1.4))
        draws = [generator.weibull(shape, n), generator.lognormal(0, 1 / shape, n), generator.gamma(shape, 1, n)]
        draws += [np.where(generator.random(n) < 0.3, draws[0], 3 * generator.weibull(4, n))]
        times = draws[generator.integers(len(draws))] * 10 ** generator.uniform(-2, 4)
        limit = np.quantile(times, generator.choice([1, 1, 0.8, 0.5]))
        self.source, self.data = f"{n} simulated", lb.LifeData(np.minimum(times, limit), times <= limit)

    def family(self):
        return lb.family(self.cdf, ranges={"a": (-1, 1)} if self.generator == "transmuted" else None)

    def log_likelihood(self, u):
        """`u` is (parameter, point), in logs or logits, with the scale over the longest time."""
        t, u = self.data.lower, list(np.reshape(u, (len(self.names), -1, 1)))
        with np.errstate(all="ignore"):
            log_scale, log_k = u.pop(0), 0.0 if self.base == "exponential" else u.pop(0)
            base = BASES[self.base][1](np.exp(log_k) * (np.log(t / t.max()) - log_scale), log_k - np.log(t))
            density, survival = GENERATORS[self.generator][2](*base, *u)
            total = np.where(np.isinf(self.data.upper), survival, density) @ self.data.count
            # Beyond this, the terms above cancel and leave only rounding.
            sound = np.isfinite(total) & (np.abs(base[2]).max(axis=1) < 1e8)
        return np.where(sound, total, -1e100)

    def confirmed(self, u):
        """From the typed CDF itself, in as many digits as that takes; None if 3,000 are too few."""
        for digits in (100, 600, 3000):
            with mp.workdps(digits):
                values = {name: mp.exp(float(x)) for name, x in zip(self.names, u, strict=True)} | {"exp": mp.exp}
                values["s"] *= self.data.lower.max()
                if self.generator == "transmuted":
                    values["a"] = mp.tanh(float(u[-1]) / 2)
                cdf, step = eval(f"lambda t: {self.cdf.replace('^', '**')}", values), mp.mpf(10) ** -40
                terms = [
                    1 - cdf(t) if np.isinf(upper) else (cdf(t + step * t) - cdf(t)) / (step * t)
                    for t, upper in zip(map(mp.mpf, self.data.lower), self.data.upper, strict=True)
                ]
                total = float(sum(c * mp.log(abs(term)) for c, term in zip(self.data.count, terms, strict=True)))
            if abs(total - self.log_likelihood(u)[0]) < SLACK / 10:
                return total
        return None

    def search(self):
        """The highest log-likelihood found, and where."""
        generator, size, found = np.random.default_rng(self.number), len(self.names), []
        for reach in (5.0, 12.0, REACH):
            evolved = optimize.differential_evolution(
                lambda u: -self.log_likelihood(u),
                [(-reach, reach)] * size,
                strategy="rand1bin",
                maxiter=300,
                tol=1e-8,
                recombination=0.9,
                rng=generator,
                polish=False,
                vectorized=True,
                updating="deferred",
            )
            found.append(evolved.x)
        random = generator.normal(0, 2.5, (size, 400)).clip(-REACH, REACH)
        starts = [*found, *random.T[np.argsort(-self.log_likelihood(random))[:5]]]
        options = {"method": "Nelder-Mead", "bounds": [(-REACH, REACH)] * size, "tol": 1e-7}
        ends = [optimize.minimize(lambda u: -self.log_likelihood(u)[0], start, **options) for start in starts]
        best = min(ends, key=lambda end: end.fun)
        return -best.fun, best.x


def judge(case, reference=None):
    """The outcome in words, and a line that describes the case."""
    (best, where), began = reference or case.search(), time.perf_counter()
    fit = lb.fit(case.family(), case.data, "mle")
    row, seconds = fit.estimates[0], time.perf_counter() - began
    height = fit.diagnostics.get("mle", {}).get("log_likelihood")
    if row.status != "ok":
        outcome = f"{row.status}; the search ended {'far out' if np.abs(where).max() > 12 else 'inside'}"
    elif height >= best - SLACK:
        outcome = "ok, and no lower than the search"
    else:
        outcome = "WRONG: ok below the search" if case.confirmed(where) else "ok; the search's point is not confirmed"
    about = f"{case.number} {case.generator} {case.base} on {case.source}, {seconds:.1f} s"
    return outcome, f"{about}: {height} against {best} at {where.round(2)}. {row.reason}"


def main(first=1000, count=0):
    """By default every family on every bundled sample, and as many simulated samples."""
    size = 2 * len(FAMILIES) * len(EXAMPLES)
    numbers = range(first, first + count) if count else [*range(0, size, 2), *range(first, first + size // 2)]
    outcomes = Counter()
    for number in numbers:
        outcome, line = judge(Case(number))
        outcomes[outcome] += 1
        if outcome.startswith("WRONG") or outcome.endswith(("inside", "confirmed")):
            print(outcome, line, flush=True)
    print("\n".join(f"{n:5} {outcome}" for outcome, n in sorted(outcomes.items())))
    return int(any(outcome.startswith("WRONG") for outcome in outcomes))


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
