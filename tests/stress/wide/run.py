"""The wide stress run: `make stress-wide`. It resumes from its folder. It has status 1 if a promise is broken."""

import argparse
import json
import resource
import signal
import sys
import time
import traceback
import warnings
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from lifebayes.models.files import write_atomically
from tests.stress.wide import judging
from tests.stress.wide.laws import BUILT_IN, COMPOSITES, OF_THREE, TYPED, TYPED_IN_TWO_PARTS
from tests.stress.wide.problems import one_sample, regression

# Each kind's maker, its judge, its number of blocks, and the problems in a block.
KINDS = {
    "built in": (one_sample(BUILT_IN, [1, 2, 2]), judging.as_a_study, 638, 100),
    "typed": (one_sample(TYPED, [1, 2, 2, 2]), judging.as_a_study, 60, 100),
    "vague priors": (one_sample(BUILT_IN[:6] + TYPED[:2], [1, 2, 2], is_vague=True), judging.as_a_study, 100, 50),
    "three parameters": (one_sample(OF_THREE, [3]), judging.as_a_study, 84, 50),
    "four to six parameters": (one_sample(BUILT_IN[1:6], [2]), judging.as_groups, 50, 20),
    "covariates": (regression, judging.as_fits, 100, 50),
    "composites": (one_sample(COMPOSITES, [2, 2, 2, 3]), judging.as_a_study, 100, 50),
    "predictions": (one_sample(BUILT_IN + TYPED, [1, 2, 2]), judging.as_predictions, 100, 50),
    "scores": (one_sample(BUILT_IN + TYPED, [1, 2, 2]), judging.as_scores, 100, 50),
    "typed in two parts": (one_sample(TYPED_IN_TWO_PARTS, [2, 2, 2, 3]), judging.as_a_study, 40, 25),
}
FAULTS, OK_SHARE, PATIENCE = ("wrong", "crash", "hang"), 0.99, 600  # seconds for a block
MLES_EVERY = 4  # of the blocks that are taken as a study, since the search where there is no MLE takes longest
MEMORY = 3 * 2**30  # bytes for a worker


def make_block(kind, seed, number, size=None):
    make, _, _, usual = KINDS[kind]
    with np.errstate(all="ignore"):
        return make(np.random.default_rng([seed, list(KINDS).index(kind), number]), size or usual)


def judged(kind, block):
    """For each problem, the (what, outcome, words) of each figure."""
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return list(KINDS[kind][1](block))


def _limit_memory():
    """So that a greedy problem counts as a crash, and spares the machine."""
    resource.setrlimit(resource.RLIMIT_DATA, (MEMORY, MEMORY))


def _give_up(*_):
    raise TimeoutError


def try_block(task, seed, folder):
    kind, number = task
    if (path := folder / f"{kind}-{seed}-{number}.json".replace(" ", "-")).exists():
        return json.loads(path.read_text())
    start, block = time.perf_counter(), None
    signal.signal(signal.SIGALRM, _give_up)
    signal.alarm(PATIENCE)
    try:
        block = replace(make_block(kind, seed, number), with_mles=number % MLES_EVERY == 0)
        problems = judged(kind, block)
    except Exception as error:
        problems = [[("blocks", "hang" if isinstance(error, TimeoutError) else "crash", traceback.format_exc())]]
    signal.alarm(0)
    found = {
        "kind": kind,
        "block": f"{kind}, seed {seed}, block {number}: {block}",
        "problems": len(problems),
        "seconds": time.perf_counter() - start,
        "counts": Counter(f"{what}: {outcome}" for figures in problems for what, outcome, _ in figures),
        "faults": [[k, *each] for k, figures in enumerate(problems) for each in figures if each[1] in FAULTS],
    }
    write_atomically(path, json.dumps(found).encode())
    return found


def summarise(blocks):
    """Tables by kind of problem and by kind of figure, and whether the promises hold."""
    tallies = defaultdict(Counter)
    for block in blocks:
        for name in (block["kind"], "all"):
            tallies[name].update(problems=block["problems"], seconds=round(block["seconds"]))
        for key, count in block["counts"].items():
            what, outcome = key.split(": ")
            for name in (block["kind"], f"({what})", "all"):
                tallies[name][outcome] += count
    lines, shares = ["| Kind | Problems | Figures judged | `ok` | Wrong, crashed or hung | Not judged | Seconds |"], {}
    for name, tally in sorted(tallies.items(), key=lambda pair: (pair[0] == "all", pair[0][0] == "(")):
        posed = sum(tally[outcome] for outcome in ("ok", "unreliable", "undefined", *FAULTS))
        shares[name], unchecked = tally["ok"] / max(posed, 1), tally["unchecked"] + tally["unchecked, not ok"]
        cells = tally["problems"], posed, sum(tally[fault] for fault in FAULTS), unchecked, tally["seconds"]
        lines.append("| {} | {:,} | {:,} | {share:.2%} | {:,} | {:,} | {:,} |".format(name, *cells, share=shares[name]))
    return "\n".join(lines), shares["all"] >= OK_SHARE and not any(block["faults"] for block in blocks)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=11, help="take a new one after any fault is mended")
    parser.add_argument("--share", type=float, default=1.0, help="of each kind's blocks")
    parser.add_argument("--kind", action="append", choices=KINDS)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--folder", type=Path, default=Path("build/stress"), help="empty it when the code changes")
    arguments, blocks = parser.parse_args(), []
    arguments.folder.mkdir(parents=True, exist_ok=True)
    tasks = [(kind, k) for kind in arguments.kind or KINDS for k in range(round(arguments.share * KINDS[kind][2]))]
    tasks.sort(key=lambda task: task[1] / KINDS[task[0]][2])  # so that a part of the run has every kind
    with ProcessPoolExecutor(arguments.workers, initializer=_limit_memory) as pool:
        for block in pool.map(partial(try_block, seed=arguments.seed, folder=arguments.folder), tasks):
            blocks.append(block)
            if block["faults"]:
                print(block["block"], f"{len(block['faults'])} faults", *block["faults"][:3], sep="\n  ", flush=True)
    table, held = summarise(blocks)
    print(table)
    sys.exit(not held)
