"""Draws the paper's Figures 3 and 6: the gains of static caches and of the adaptive one, over no compressed cache."""
import itertools
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from benchmark.paper.plan import Cell
from benchmark.paper.runs import OK, STOPPED, Journal, Record
from benchmark.paper.tables import gain_percent, gain_text
from benchmark.project import MIB

FIGURES = {"compile": ("figure3", "A C++ compile"), "mummer": ("figure6", "MUMmer"),
           "database": ("figure-database", "SQLite on a mapped file")}
STATIC_COLOUR, ADAPTIVE_COLOUR = "#9aa7b4", "#1f6fb2"


def label(record: Record) -> str:
    kind, _, share = record.cell.variant.partition("-")
    return f"static\n{record.limit_bytes * int(share) / 100 / MIB:.0f} MiB" if kind == "static" else "adaptive"


def draw_limit(axes: Any, off: Record, records: Sequence[Record]) -> None:
    bars = axes.bar(range(len(records)), [gain_percent(record, off) or 0 for record in records], width=0.7,
                    tick_label=[label(record) for record in records],
                    color=[STATIC_COLOUR] * (len(records) - 1) + [ADAPTIVE_COLOUR])
    for bar, record in zip(bars, records):
        if record.state == STOPPED:
            bar.set(hatch="//", edgecolor="white")
    notes = ["" if record.state == OK else "failed" if record.broken else STOPPED for record in records]
    axes.bar_label(bars, [f"{gain_text(record, off)}\n{note}".strip() for record, note in zip(records, notes)],
                   padding=3, fontsize=9)
    ending = "failed" if off.broken else f"{'took' if off.state == OK else 'was stopped at'} {off.seconds:.1f} s"
    axes.set_title(f"Limit {off.limit_bytes / MIB:.0f} MiB, {off.cell.percent}% of the peak\n"
                   f"With no cache it {ending}", fontsize=10)
    axes.axhline(0, color="black", linewidth=0.8)
    axes.update_datalim([(0, -1), (0, 1)])  # a scale, even if no bar has a height
    axes.use_sticky_edges = False
    axes.margins(y=0.2)
    axes.spines[["top", "right"]].set_visible(False)


def draw(directory: Path, cells: Sequence[Cell], journal: Journal) -> None:
    for workload, own in itertools.groupby(cells, lambda cell: cell.workload):
        rows = [list(map(journal.result, row)) for _, row in itertools.groupby(own, lambda cell: cell.percent)]
        figure = Figure(figsize=(1.5 + 4 * len(rows), 4), layout="constrained")
        panels = figure.subplots(1, len(rows), sharey=True, squeeze=False)[0]
        for axes, (off, *records) in zip(panels, rows):
            draw_limit(axes, off, records)
        panels[0].set_ylabel("Time saved against no cache (%)")
        name, title = FIGURES[workload]
        figure.suptitle(f"{title}: static and adaptive caches")
        figure.savefig(directory / f"{name}.png", dpi=110)
