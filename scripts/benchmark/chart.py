"""Draws the README's chart from the first table of docs/performance.md.

    cd scripts && python3 -m benchmark.chart
"""
import itertools

import matplotlib

from benchmark.project import ROOT

matplotlib.use("Agg")
matplotlib.rcParams.update({"svg.hashsalt": "memstretch", "svg.fonttype": "none"})
from matplotlib import pyplot  # noqa: E402

PLAIN, MANAGED = "#b8bcc4", "#2a6fb0"
SCALE_MIB = (100, 300, 1000, 3000)


def read_rows() -> list[list[str]]:
    """Each is the program, its plain and managed peaks, and the ratio of the times."""
    lines = (ROOT / "docs/performance.md").read_text().splitlines()
    table = itertools.takewhile(str.strip, itertools.dropwhile(lambda line: not line.startswith("|"), lines))
    return [[cell.strip() for cell in line.strip("|").split("|")] for line in table][2:]


def main() -> None:
    rows = read_rows()[::-1]
    names = [row[0] for row in rows]
    figure, (memory, time) = pyplot.subplots(1, 2, figsize=(8, 3.8), sharey=True, layout="constrained")
    memory.barh(names, [float(row[1]) for row in rows], color=PLAIN, label="plain")
    memory.barh(names, [float(row[2]) for row in rows], color=MANAGED, height=0.5, label="memstretch")
    memory.set_xscale("log")
    memory.set_xlim(left=50)
    memory.set_xticks(SCALE_MIB, map(str, SCALE_MIB))
    memory.minorticks_off()
    memory.set_xlabel("Peak memory, MiB, on a log scale")
    time.barh(names, [1.0] * len(rows), color=PLAIN)
    time.bar_label(time.barh(names, [float(row[3].rstrip("x")) for row in rows], color=MANAGED, height=0.5),
                   fmt="%.2fx", padding=3)
    time.set_xlabel("Time, against a plain run")
    time.margins(x=0.15)
    for axes in memory, time:
        axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="upper center", ncols=2, frameon=False, bbox_to_anchor=(0.5, 1.1))
    figure.savefig(ROOT / "docs/figures/jobs.svg", metadata={"Date": None}, bbox_inches="tight")


if __name__ == "__main__":
    main()
