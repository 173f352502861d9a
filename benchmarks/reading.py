"""Reading a CSV file of a million rows, beside pandas.read_csv. Memory is measured in a process for each."""

import csv
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from timing import at_most, in_new_process, medians, report

import lifebayes as lb

ROWS = 1_000_000
PEAK = """
import pandas as pd, lifebayes as lb
def megabytes(key):
    return int(next(line for line in open("/proc/self/status") if line.startswith(key)).split()[1]) / 1e3
lb.read("time,event\\n5,1")
before = megabytes("VmRSS")
{}({!r})
print(megabytes("VmHWM") - before)
"""


def files() -> dict[str, tuple[pd.DataFrame, dict]]:
    """Each table, with the options of pandas that write it."""
    generator = np.random.default_rng(1)
    plain = pd.DataFrame({"time": (1000 * generator.weibull(1.5, ROWS)).round(2) + 0.01})
    plain["event"] = generator.integers(0, 2, ROWS)
    wide = plain.assign(
        serial=[f"SN{number:07}" for number in generator.permutation(ROWS)],
        lot=generator.choice(list("ABCDE"), ROWS),
        temp=generator.normal(60, 8, ROWS).round(1),
    )
    return {
        "time and event": (plain.round(2), {}),
        "whole hours and F or S": (
            pd.DataFrame({"hours": np.ceil(plain["time"]).astype(int), "status": np.where(plain["event"], "F", "S")}),
            {},
        ),
        "times alone, to 17 digits": (plain[["time"]] / 3, {}),
        "with a lot and a temperature": (wide.drop(columns="serial").round(2), {}),
        "with a serial number too": (wide.round(2), {}),
        "the same, with text in quotes": (wide.round(2), {"quoting": csv.QUOTE_NONNUMERIC}),
        "semicolons and decimal commas": (plain.round(2), {"sep": ";", "decimal": ","}),
    }


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        path = str(Path(folder) / "lives.csv")
        for name, (frame, options) in files().items():
            frame.to_csv(path, index=False, **options)
            marks = {key: value for key, value in options.items() if key != "quoting"}
            times = medians(
                {"ours": lambda _: lb.read(path), "pandas": lambda _, marks=marks: pd.read_csv(path, **marks)}, 5
            )
            at_most(f"{name}: {times['ours']:.2f} s, over pandas", times["ours"] / times["pandas"], 5)
            ours, theirs = (in_new_process(PEAK.format(verb, path))[0] for verb in ("lb.read", "pd.read_csv"))
            report("  further memory, beside pandas'", f"{ours:.0f} and {theirs:.0f} MB")
