"""How time and memory grow with the replicates of a study, and with the rows of one fit. Each size has a process."""

from peers import PRIORS
from study_cell import WEIBULL
from timing import in_new_process, print_versions, report

MEASURE = """
import time, numpy as np, lifebayes as lb
def work(size):
    {}
work(1000)
start = time.perf_counter()
work({})
peak = next(line for line in open("/proc/self/status") if line.startswith("VmHWM"))
print(time.perf_counter() - start, int(peak.split()[1]) / 1e6)
"""
STUDY = f"lb.study({WEIBULL!r}, replicates=size)"
FIT = (
    "t = 2 * np.random.default_rng(1).weibull(1.5, size); "
    f"fit = lb.fit(lb.Model('weibull', {PRIORS!r}), lb.LifeData(t, np.arange(size) % 5 > 0), losses='squared'); "
    "assert {row.status for row in (*fit.estimates, *fit.intervals)} == {'ok'}"
)


def grow(what: str, work: str, sizes: list[int], most_memory: float) -> None:
    times = []
    for size in sizes:
        seconds, memory = in_new_process(MEASURE.format(work, size))
        report(f"{size:,} {what}: {seconds:.2f} s", f"{memory:.2f} GB", f"{most_memory} GB", memory < most_memory)
        times.append(seconds)
    growth = times[-1] / times[0] / (sizes[-1] / sizes[0])
    report("Time for each, at the largest size over the smallest", f"{growth:.2f}", "1.25", growth <= 1.25)


if __name__ == "__main__":
    print_versions()
    grow("replicates", STUDY, [1000, 10_000, 100_000], 1)
    grow("distinct rows, with intervals", FIT, [100_000, 1_000_000], 1.5)
