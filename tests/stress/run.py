"""The stress run: `make stress`. It ends with status 1 if a promise is broken."""

import argparse
import json
import math
import sys
import traceback
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import lifebayes as lb
from tests.stress.problems import REAL, has_no_mean_life, make_case, right_answers

# Ten times the tolerances: of a value, of a risk, and of the probability below a median.
VALUE, RISK, PROBABILITY = 1e-5, 1e-4, 1e-4
OK_SHARE = 0.98


def miss(row, value, risk):
    """As a share of the limit."""
    if row.loss == "absolute":
        return abs(row.value - value) * risk / PROBABILITY
    size = max(abs(value), math.sqrt(risk)) if row.quantity in REAL else abs(value)
    in_risk = abs(row.risk / risk - 1) / RISK if row.risk and not row.reason and risk > 0 else 0.0
    return max(abs(row.value - value) / size / VALUE, in_risk)


def try_problem(number, cache=None):
    """(outcome, miss, words) for each row. Before a row is called wrong, the reference tries again with finer rules."""
    case, saved = make_case(number), cache and Path(cache, f"{number}.json")
    answers = json.loads(saved.read_text()) if saved and saved.exists() else right_answers(case)
    if saved:
        saved.write_text(json.dumps(answers))
    found = _judge(case, answers)
    if any(outcome == "wrong" for outcome, _, _ in found) and len(case.model.free) < 3:
        found = _judge(case, right_answers(case, order=40))
    return [(outcome, off, f"Problem {number} ({case}): {words}") for outcome, off, words in found]


def _judge(case, answers):
    found = []
    try:
        fit = lb.fit(case.model, case.data)
        for quantity, loss, value, risk in answers:
            row = fit.estimate(quantity, loss)
            known = math.isfinite(value) and (loss != "absolute" or math.isfinite(risk))
            off = miss(row, value, risk) if known and row.status == "ok" else 0.0
            found.append(
                ("unchecked" if not known else "wrong" if off > 1 else row.status, off, f"{row}, not {value}, {risk}")
            )
        if has_no_mean_life(case):
            row = fit.estimate("mean-life")
            found.append(("rightly undefined" if row.status == "undefined" else "wrong", 0.0, str(row)))
    except Exception:
        found.append(("crash", 0.0, traceback.format_exc()))
    return found


def summarise(rows):
    """The figures, and whether the promises hold."""
    counts = Counter(outcome for outcome, _, _ in rows)
    posed = sum(counts[outcome] for outcome in ("ok", "wrong", "unreliable", "undefined"))
    worst = max(off for _, off, _ in rows)
    words = f"{dict(counts)}\n{counts['ok'] / posed:.2%} of {posed:,} well-posed rows are ok. "
    words += f"The worst is at {worst:.2g} of its limit."
    return words, not counts["crash"] and not counts["wrong"] and counts["ok"] >= OK_SHARE * posed


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", type=int, default=2000)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--cache", help="a folder that keeps the reference's answers between runs")
    arguments, everything = parser.parse_args(), []
    with ProcessPoolExecutor(arguments.workers) as pool:
        for each in pool.map(partial(try_problem, cache=arguments.cache), range(arguments.problems)):
            everything += each
            for outcome, _, words in each:
                if outcome in ("wrong", "crash", "unreliable", "undefined"):
                    print(f"{outcome}: {words}", flush=True)
    figures, held = summarise(everything)
    print(figures)
    sys.exit(not held)
