"""Draws the charts, each as an SVG element. No text of a dump goes into one, so matplotlib never interprets any."""
import importlib
import io
import itertools
import re
from collections.abc import Sequence
from typing import Any

from report.accuracy import TARGET_ERROR
from report.dump import PAGE_BYTES, Dump, Site
from report.prediction import LEAST_SHARE, Prediction

MIB = 1 << 20
BLUE, ORANGE, GREEN, RED, GREY = "#3b75af", "#e69f00", "#2a9d73", "#c0392b", "#777777"
WIDE, NARROW = (9.6, 3.2), (4.7, 2.8)
STYLE = {"svg.fonttype": "none", "font.size": 9, "axes.spines.top": False, "axes.spines.right": False,
         "legend.frameon": False}
serials = itertools.count()


def new_axes(size: tuple[float, float], x_label: str, y_label: str = "") -> Any:
    # Imported late, so that a bad dump is refused at once, and by name, as matplotlib may have no type stubs.
    matplotlib = importlib.import_module("matplotlib")
    matplotlib.rcdefaults()
    matplotlib.rcParams.update(STYLE | {"svg.hashsalt": str(next(serials))})
    axes = importlib.import_module("matplotlib.figure").Figure(figsize=size, constrained_layout=True).subplots()
    axes.set(xlabel=x_label, ylabel=y_label)
    return axes


def to_svg(axes: Any, title: str) -> str:
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncol=6, borderaxespad=0.2)
    text = io.StringIO()
    axes.figure.savefig(text, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    svg = text.getvalue().partition("<svg")[2]
    return f'<svg role="img" aria-label="{title}"' + re.sub(r'<g id="[^"]*"', "<g", svg)


def add_swap_panel(ram: Any, run: Dump) -> None:
    """The limit does not cover the swap file, so it gets axes of its own, under those that have the limit's line."""
    grid = ram.figure.add_gridspec(2, 1, height_ratios=(3, 1))
    ram.set_subplotspec(grid[0])
    ram.set(xlabel="")
    ram.tick_params(labelbottom=False)
    ram.figure.set_figheight(4 / 3 * WIDE[1])
    disk = ram.figure.add_subplot(grid[1], sharex=ram, xlabel="seconds", ylabel="MiB on disk")
    disk.stackplot([moment.seconds for moment in run.timeline], [moment.swapped / MIB for moment in run.timeline],
                   colors=("#bbbbbb",))
    disk.set_title("swap file, outside the limit", loc="left", fontsize="medium")


def memory_axes(run: Dump) -> Any:
    axes = new_axes(WIDE, "seconds", "MiB in RAM")
    times = [moment.seconds for moment in run.timeline]
    axes.stackplot(times, [max(0, moment.resident - moment.compressed) / MIB for moment in run.timeline],
                   [moment.compressed / MIB for moment in run.timeline],
                   labels=("uncompressed", "compressed cache"), colors=(BLUE, ORANGE))
    axes.axhline(run.limit / MIB, color=RED, linestyle="--", label="limit")
    axes.plot(times, [moment.needed / MIB for moment in run.timeline], color=GREY, linestyle=":",
              label="what a plain run would hold")
    if times[0] > times[-1] / 6:
        axes.text(times[0] / 2, 0.1, "far below the limit:\nnot recorded", ha="center", color=GREY,
                  transform=axes.get_xaxis_transform())
    axes.set(xlim=(0, None), ylim=(0, 1.1 * max(run.needed, min(run.limit, 2 * run.needed), MIB) / MIB))
    if any(moment.swapped for moment in run.timeline):
        add_swap_panel(axes, run)
    return axes


def memory(run: Dump) -> str:
    return to_svg(memory_axes(run), "Memory over time")


def faults(run: Dump) -> str:
    axes = new_axes(WIDE, "seconds", "faults a second")
    times = [moment.seconds for moment in run.timeline]
    axes.step(times, [moment.fault_rate for moment in run.timeline], color=BLUE, label="faults on evicted pages")
    if any(moment.growth_locked for moment in run.timeline):
        axes.fill_between(times, 0, [float(moment.growth_locked) for moment in run.timeline], step="post", color=ORANGE,
                          alpha=0.2, linewidth=0, transform=axes.get_xaxis_transform(), label="cache growth locked")
    axes.set(xlim=(0, None), ylim=(0, None))
    return to_svg(axes, "Faults over time")


def hits(run: Dump) -> str:
    axes = new_axes(NARROW, "", "faults")
    counts = [float(count) for count in (run.expense_hits, run.profit_hits, run.swap_hits)]
    axes.bar_label(axes.bar(("expense", "profit", "swap"), counts, color=(ORANGE, GREEN, GREY)), fmt="%.0f")
    return to_svg(axes, "Expense against profit")


def distances(run: Dump) -> str:
    axes = new_axes(NARROW, "MiB evicted before the page was wanted again", "faults")
    buckets = [bucket for bucket in run.distances if bucket.start]
    axes.bar([bucket.start * PAGE_BYTES / MIB for bucket in buckets], [float(bucket.faults) for bucket in buckets],
             [(bucket.end - bucket.start) * PAGE_BYTES / MIB for bucket in buckets], align="edge", color=BLUE)
    axes.set_xscale("log")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.tick_params(which="minor", labelbottom=False)
    return to_svg(axes, "Refault distances")


def sites(top: Sequence[Site]) -> str:
    axes = new_axes((WIDE[0], 1 + 0.22 * len(top)), "MiB")
    names = [f"site {number}" for number in range(1, len(top) + 1)]
    axes.barh(names, [site.bytes / MIB for site in top], color=BLUE, label="held at most")
    axes.barh(names, [site.cold_bytes / MIB for site in top], height=0.45, color=ORANGE, label="cold at most")
    axes.invert_yaxis()
    return to_svg(axes, "The top sites")


def predicted_time(prediction: Prediction, checked: tuple[float, float] | None) -> str:
    axes = new_axes(WIDE, "limit, MiB", "seconds")
    needed, suggested = prediction.needed, prediction.suggested_limit()
    least = min(LEAST_SHARE * needed, *(run.limit for run in prediction.runs))
    limits = [least + (1.05 * needed - least) * step / 100 for step in range(101)]
    if checked:
        axes.axvspan(checked[0] * needed / MIB, min(checked[1], 1) * needed / MIB, color=BLUE, alpha=0.07,
                     label=f"within {TARGET_ERROR:.0%} on the benchmarks")
    axes.plot([limit / MIB for limit in limits], list(map(prediction.seconds, limits)), color=BLUE, label="predicted")
    axes.plot([prediction.limit_of(run) / MIB for run in prediction.runs], [run.seconds for run in prediction.runs],
              "o", color="black", label="measured")
    axes.axvline(suggested / MIB, color=GREEN, linestyle="--", label="suggested")
    axes.set_ylim(0, 1.1 * axes.get_ylim()[1])
    return to_svg(axes, "Predicted time at other limits")
