"""What lifebayes says of a block's problems, set against the reference. Each figure gives (what, outcome, words)."""

import functools
from dataclasses import replace

import numpy as np

import lifebayes as lb
from lifebayes.inference.life.choose_analysis import analyse
from lifebayes.inference.losses.names import parse_loss
from lifebayes.inference.settings import Settings
from lifebayes.inference.status import Status
from lifebayes.models.data.batch import Batch
from lifebayes.models.quantities.parsing import parse_quantity
from tests.stress.run import PROBABILITY, RISK, VALUE
from tests.stress.wide.reference import DEPTH, dense_rule, maximum

# Ten times the tolerances of a prediction's probability and of a score; the share of a standard error by which an MLE
# may be off; and the stated errors by which an estimate from random points may be.
PREDICTION, SCORE, MLE, ERRORS = 1e-3, 1e-2, 1e-3, 6
STUDY_INTERVAL = 1e-3  # the error in probability that a study both allows itself and promises
TAILS = np.array([0.025, 0.975])


def verdict(what, status, found, right, limit):
    """Where the reference has no answer, the problem is not known to be well posed."""
    if not np.isfinite(right + limit).all():
        return what, "unchecked" if status == "ok" else "unchecked, not ok", ""
    if status == "ok" and not (np.abs(found - right) <= limit).all():
        return what, "wrong", f"{found}, not {right} ± {limit}"
    return what, status, ""


class Truth:
    """The reference's answers for one sample."""

    def __init__(self, block, rows, finest):
        self.block, self.rows, self.priors, self.names = block, rows, list(block.priors.values()), list(block.priors)
        self.finest = finest
        start = [prior.coordinate(x) for prior, x in zip(self.priors, block.truth.values(), strict=True)]
        self.sizes = np.array([prior.b if prior.kind == "normal" and block.at else 1.0 for prior in self.priors])
        self.rule = dense_rule(self._log_density, np.where(np.isfinite(start), start, 0.0) / self.sizes, finest)

    def values(self, points):
        return [prior.value(u) for prior, u in zip(self.priors, np.moveaxis(points * self.sizes, -1, 0), strict=True)]

    def log_likelihood(self, values):
        total = self.block.row_logs(self.rows, [x[:, None] for x in values]) @ self.rows["count"]
        return np.where(total < np.inf, total, -np.inf)

    def _log_density(self, points):
        log_prior = sum(p.log_density(u) for p, u in zip(self.priors, (points * self.sizes).T, strict=True))
        return self.log_likelihood(self.values(points)) + log_prior + np.log(self.sizes).sum()

    def log_sf(self, t, points):
        return self.block.logs(t, self.block.at["x"] if self.block.at else 0.0, *self.values(points))[1]

    def of(self, name, points):
        is_parameter = name in self.names
        return (
            self.values(points)[self.names.index(name)]
            if is_parameter
            else np.exp(self.log_sf(self.block.time, points))
        )

    def _far_out(self, name):
        """Roughly what its mean and its square's owe to places that are too improbable for the rule to keep."""
        s = np.linspace(-6.5, 6.5, 521)
        s = np.stack(np.meshgrid(*[s] * len(self.names)), axis=-1).reshape(-1, len(self.names))
        points = self.rule.centre + np.sinh(s)
        logs = self._log_density(points) - self.rule.log_total + np.log(0.025 * np.cosh(s)).sum(axis=1)
        sizes = np.log(np.abs(self.of(name, points)))
        return np.array([np.exp(logs + power * sizes)[logs < -DEPTH].sum() for power in (1, 2)])

    def estimate(self, name, loss, status, value, risk, error=0.0):
        mean, x = self.rule.mean, self.of(name, self.rule.points)
        if loss == "entropy(1)":
            right = 1 / mean(1 / x)
            right_risk = mean(right / x - np.log(right / x) - 1)
        else:
            f = np.log(x) if loss == "log-squared" else x
            right, right_risk = np.exp(mean(f)) if loss == "log-squared" else mean(f), mean((f - mean(f)) ** 2)
        if self.finest and self.block.is_vague and name in self.names:
            right, right_risk = np.where(
                self._far_out(name) < 1e-7 * np.array([abs(right), right_risk]), [right, right_risk], np.nan
            )
        limit = max(VALUE * max(abs(right), np.sqrt(right_risk) * (x.min() < 0)), ERRORS * error)
        # A ridge that is narrower than the step leaves the reference itself out by several times its change.
        if self.finest and limit < abs(value - right) < 10 * abs((self.rule.coarse.sum() - 1) * right):
            right = np.nan
        if error or not risk > 0 or np.isnan(right_risk):
            return verdict("estimates", status, value, right, limit)
        found, right = np.array([value, risk]), np.array([right, right_risk])
        return verdict("estimates", status, found, right, np.array([limit, RISK * right_risk]))

    def interval(self, name, status, ends, limit):
        """A quantity may be constant to rounding over much of the posterior, so each end is taken to nine digits."""
        near = np.ravel([ends + side * (1e-9 * np.abs(ends) + 1e-300) for side in (-1, 1)])
        bracket = self.rule.below(functools.partial(self.of, name), near, name == self.names[0]).reshape(2, 2)
        below = np.clip(TAILS, *bracket)
        right = TAILS if self.rule.is_settled and (status != "ok" or np.isfinite(below).all()) else np.nan
        return verdict("intervals", status, below, right, limit)

    def mle(self, status, found):
        """It is sought from the posterior's best node, and from the answer itself. No node may be higher, unless
        the likelihood is unbounded, when the MLE means the highest summit."""
        free = [replace(p, kind="gamma") if p.kind == "uniform" else p for p in self.priors]

        def height(points):
            return self.log_likelihood([p.value(u) for p, u in zip(free, (points * self.sizes).T, strict=True)])

        def place(values):
            return np.stack([p.coordinate(x) for p, x in zip(free, values, strict=True)], axis=-1) / self.sizes

        nodes = place(self.values(self.rule.points[:: 1 + len(self.rule.points) // 300]))
        heights, found = height(nodes), place(found)
        starts = [nodes[heights.argmax()], *([found] if np.isfinite(found).all() else [])]
        summits = [each for start in starts if (each := maximum(height, start, 0.2 * np.eye(len(free))))]
        best = max(summits, key=lambda each: each[1], default=None)
        highest_node = -np.inf if {"shape2", "sigma2"} & set(self.names) else heights.max()
        gap = max(highest_node, best[1] if best else -np.inf) - height(found[None])[0]
        if status == "ok" and 1e-5 < gap < np.inf:
            return "MLEs", "wrong", f"The log likelihood is {gap} higher than at {found}"
        is_highest = best and not height(found[None])[0] > best[1] + 1e-5 and highest_node < best[1] + 1e-5
        return verdict("MLEs", status, found, *((best[0], MLE * best[2]) if is_highest else (np.nan, np.nan)))


def _questions(block):
    """The (quantity, loss) pairs, all of which are finite; and the quantities whose intervals are judged."""
    names, reliability = list(block.priors), f"reliability({block.time!r})"
    pairs = [(name, "squared") for name in (*names, reliability)]
    positive = [name for name, prior in block.priors.items() if prior.kind not in ("normal", "beta")]
    if positive and not block.is_vague:
        pairs += [(positive[0], "entropy(1)"), (positive[-1], "log-squared")]
    return pairs, list(dict.fromkeys([names[0], *([names[-1], reliability] if len(names) < 3 else [])]))


def _word(*statuses):
    return str(Status(max(statuses)))


def judged(judge, block, rows, *answers):
    """Before a figure is called wrong, the reference tries again on its finest grid."""
    found = list(judge(Truth(block, rows, False), *answers))
    return list(judge(Truth(block, rows, True), *answers)) if any(each[1] == "wrong" for each in found) else found


def as_a_study(block):
    """All the samples at once, as a study takes them."""
    (pairs, spanned), family = _questions(block), block.model.family
    batch = Batch.joined([Batch.of(block.data(rows)) for rows in block.samples])
    analysis = analyse(block.model.bind(), batch, Settings(interval_tolerance=STUDY_INTERVAL, explain=False))
    estimates = analysis.estimate(analysis.best, [(parse_quantity(q, family), parse_loss(loss)) for q, loss in pairs])
    intervals = analysis.engine(analysis.best).intervals([parse_quantity(q, family) for q in spanned], 0.95)
    asked = [(parse_quantity(q, family), parse_loss("squared")) for q in block.priors]
    mles = analysis.estimate("mle", asked) if block.with_mles else []

    def judge(truth, k):
        for pair, each in zip(pairs, estimates, strict=True):
            risk = each.risk.value[k] if each.risk.ok[k] else np.nan
            yield truth.estimate(*pair, _word(each.value.status[k]), each.value.value[k], risk)
        for name, ends in zip(spanned, intervals, strict=True):
            status = _word(*(end.status[k] for end in ends))
            yield truth.interval(name, status, [end.value[k] for end in ends], STUDY_INTERVAL)
        if mles:
            yield truth.mle(_word(*(x.value.status[k] for x in mles)), [x.value.value[k] for x in mles])

    return [judged(judge, block, rows, k) for k, rows in enumerate(block.samples)]


def _floats(*figures):
    return np.array(figures, float)


def _judge_fit(truth, fit):
    pairs, spanned = _questions(truth.block)
    for name, loss in pairs:
        row = fit.estimate(name, loss, at=None if name in truth.names else truth.block.at)
        yield truth.estimate(name, loss, row.status, *_floats(row.value, None if row.reason else row.risk))
    for name in spanned[:2]:
        row = fit.interval(name)
        yield truth.interval(name, row.status, _floats(row.lower, row.upper), PROBABILITY)
    mles = [fit.estimate(name, method="mle") for name in truth.names]
    yield truth.mle(_word(*(Status[row.status.upper()] for row in mles)), _floats(*(row.value for row in mles)))


def _judge_predictions(truth, fit):
    """A new unit's life, and the mean number of the running units that will fail."""
    rows, horizon, mean, points = truth.rows, truth.block.time, truth.rule.mean, truth.rule.points
    ages, units = (rows[name][np.isinf(rows["upper"])] for name in ("lower", "count"))
    life, *counts = fit.predict(["life", *[f"failures({horizon!r})"] * bool(len(ages))]).to_pandas().itertuples()
    below = np.array([1 - mean(np.exp(truth.log_sf(t, points))) for t in (life.lower, life.median, life.upper)])
    right = np.array([0.025, 0.5, 0.975]) + (0 * below if life.status == "ok" else mean(0 * points[:, 0]))
    yield verdict("predictions", life.status, below, right, PREDICTION)
    for row in counts:
        chances = -np.expm1(truth.log_sf(ages + horizon, points[:, None]) - truth.log_sf(ages, points[:, None]))
        yield verdict("predictions", row.status, row.mean, mean(chances @ units), PREDICTION * units.sum())


def _one_at_a_time(judge, block):
    return [judged(judge, block, x, lb.fit(block.model, block.data(x), losses="squared")) for x in block.samples]


as_fits, as_predictions = (functools.partial(_one_at_a_time, judge) for judge in (_judge_fit, _judge_predictions))


def as_scores(block):
    """The marginal likelihood, and the sum of each unit's log probability given the others."""
    models = {"own": block.model, "rival": lb.Model("exponential", {"rate": f"gamma(2, {block.time!r})"})}

    def judge(truth, table):
        row, rule = next(each for each in table["families"] if each["family"] == "own"), truth.rule
        each = block.row_logs(truth.rows, [x[:, None] for x in truth.values(rule.points)])
        loo = -np.log([rule.mean(np.exp(-column)) for column in each.T]) @ truth.rows["count"]
        yield verdict("scores", row["status"], _floats(row["loo"]), loo, SCORE)
        evidence = rule.log_total if rule.is_settled else np.nan
        yield verdict("scores", row["status"], _floats(row["log_evidence"]), evidence, VALUE)

    return [judged(judge, block, rows, lb.compare(block.data(rows), models).to_dict()) for rows in block.samples]


def as_groups(block):
    """Two or three samples as the groups of one fit. They share nothing, so the first must get its own posterior."""
    stated = block.model.family, {name: str(prior) for name, prior in block.priors.items()}, block.model.fixed
    model, labels, found = lb.Model(*stated, by="group"), "abc"[: 2 + len(block.design) % 2], []

    def judge(truth, fit):
        for name in block.priors:
            row = fit.estimate(f"{name}[group=a]")
            yield truth.estimate(name, "squared", row.status, *_floats(row.value, None, row.error or 0))

    for k, first in enumerate(block.samples):
        parts = dict(zip(labels, block.samples[k:] + block.samples, strict=False))
        columns = {name: np.concatenate([rows[name] for rows in parts.values()]) for name in first}
        data = lb.LifeData(**columns, covariates={"group": [x for x, rows in parts.items() for _ in rows["count"]]})
        fit = lb.fit(model, data, "importance", losses="squared", tolerance=1e-4, seed=k)
        found.append(judged(judge, block, first, fit))
    return found
