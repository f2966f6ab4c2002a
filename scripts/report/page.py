"""Lays out the page: no script, and nothing fetched. Every text of a dump passes through `escape`."""
import math
from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path

from report import accuracy, charts, jobs
from report.dump import Dump, Frame, Site
from report.prediction import LEAST_SHARE, TOLERATED_SLOWDOWN, Prediction, predict

TOP_SITES = 10
# A job may have thousands of processes. The largest get charts, and the others a row in a table.
MOST_COMMANDS, MOST_CHARTED_RUNS = 6, 4
POLICY = "default-src 'none'; style-src 'unsafe-inline'"
RATIO_NOTE = ("Needed is what a plain run would have held. Ratio is the size of the compressed pages before "
              "compression over their size after it: at 4.0, four pages fit in the memory of one.")
HITS_NOTE = ("Where faults found their pages. An expense fault is one that the compressed cache caused, by taking "
             "memory in which the page would have stayed. A profit fault is one that it served in place of a read from "
             "swap, which is far slower.")


def rough_time(seconds: float) -> str:
    return f"{seconds:.{2 if seconds < 1 else 1}f} s"


def size_text(size: float) -> str:
    for unit in ("B", "KiB", "MiB", "GiB", "TiB"):
        if size < 1023.5 or unit == "TiB":
            break
        size /= 1024
    return f"{size:.{int(unit != 'B' and size < 99.95)}f} {unit}"


def limit_flag(limit: float) -> str:
    return f"-m {max(8, math.ceil(limit / charts.MIB))}M"


def table(headings: Sequence[str], rows: Iterable[Sequence[str]], kind: str = "") -> str:
    """The cells are HTML."""
    head = "".join(f"<th>{heading}</th>" for heading in headings)
    body = "\n".join("<tr>" + "".join(f"<td>{cell}</td>" for cell in row) + "</tr>" for row in rows)
    return f'<div class="scroll {kind}"><table><tr>{head}</tr>\n{body}</table></div>'


def note(text: str) -> str:
    return f'<p class="note">{escape(text)}</p>'


def runs_table(runs: Sequence[Dump]) -> str:
    return table(("Process", "Limit", "Peak", "Needed", "Time", "In faults", "Faults", "Ratio", "Swap out / in"), (
        (f"{run.pid}{' (running)' * run.running}", size_text(run.limit), size_text(run.peak), size_text(run.needed),
         f"{run.seconds:.2f} s", f"{run.fault_seconds:.2f} s", f"{run.faults:,}",
         f"{1 / run.packed_share:.1f}" if run.pages_compressed and run.packed_bytes else "-",
         f"{size_text(run.swap_written)} / {size_text(run.swap_read)}") for run in runs))


def prediction_section(prediction: Prediction) -> list[str]:
    measured = accuracy.load()
    needed, suggested = prediction.needed, prediction.suggested_limit()
    limits = [needed * share for share in (LEAST_SHARE, 0.5, 2 / 3, 0.85, 1)]
    return [
        f'<p class="advice">Suggested limit: <strong><code>{limit_flag(suggested)}</code></strong>, which is '
        f"{suggested / needed:.0%} of the {size_text(needed)} that it needs. It should take about "
        f"{rough_time(prediction.seconds(suggested))}, {prediction.slowdown(suggested):.2f} times its time with "
        "memory to spare.</p>",
        charts.predicted_time(prediction, measured.held_range()),
        table(("Limit", *map(size_text, limits)),
              [("Predicted time", *(rough_time(prediction.seconds(limit)) for limit in limits))]),
        note(f"The suggestion is the lowest limit predicted to cost at most {TOLERATED_SLOWDOWN} times the time. It "
             "stops at a third of the need, and where untried swapping would begin. Below "
             f"{size_text(min(run.limit for run in prediction.runs))} the curve is an extrapolation: a run cannot show "
             "the faults on pages that it never had to evict. Add the dump of a run at a lower limit to pin it down."),
        '<details class="note"><summary>Measured error: ' + escape(measured.summary()) + "</summary>",
        table(accuracy.HEADINGS, (tuple(map(escape, check.cells())) for check in measured.checks)), "</details>"]


def frame_text(frame: Frame) -> str:
    place = f"{frame.module.rpartition('/')[2] or '?'}+{frame.offset:#x}"
    return escape(f"{frame.symbol} ({place})" if frame.symbol else place)


def stack_cell(site: Site) -> str:
    if not site.frames:
        return "All sites beyond the most that are told apart"
    names = [escape(frame.symbol) for frame in site.frames if frame.symbol][:3] or [frame_text(site.frames[0])]
    return (f"<details><summary><code>{' &larr; '.join(names)}</code></summary>"
            f"<code>{'<br>'.join(map(frame_text, site.frames))}</code></details>")


def sites_section(run: Dump) -> list[str]:
    if not run.sites:
        return [note("Run with --sites on to see where the memory is allocated." if run.sites is None
                     else "Too little was allocated with malloc to be sampled.")]
    top = run.sites[:TOP_SITES]
    rows = ((str(number), size_text(site.bytes), size_text(site.cold_bytes), f"{site.faults:,}", stack_cell(site))
            for number, site in enumerate(top, 1))
    return [charts.sites(top), table(("Site", "Held", "Cold", "Faults", "Call stack"), rows, "sites"),
            note(f"Estimates, from samples of malloc. These sites account for {sum(site.faults for site in top):,} of "
                 f"the {run.faults:,} faults. Memory that the program maps itself has no site.")]


def run_section(run: Dump) -> list[str]:
    parts = [f"<h3>Process {run.pid}, under a limit of {size_text(run.limit)} ({escape(run.engine)})</h3>"]
    if len(run.timeline) > 1:
        parts += ["<h4>Memory over time</h4>", charts.memory(run), "<h4>Faults</h4>", charts.faults(run)]
    else:
        parts.append(note("This dump has no timeline. A process records one once it nears its limit, and writes it "
                          "as it ends."))
    if run.faults:
        parts += ['<div class="pair"><div><h4>Expense against profit</h4>', charts.hits(run), note(HITS_NOTE), "</div>"]
        if any(bucket.start for bucket in run.distances):
            parts += ["<div><h4>Refault distances</h4>", charts.distances(run),
                      note("That much more uncompressed memory would have saved the fault."), "</div>"]
        parts.append("</div>")
    return [*parts, "<h4>The top sites</h4>", *sites_section(run)]


def command_section(runs: Sequence[Dump]) -> list[str]:
    prediction = predict(runs)
    parts = [f"<h2><code>{escape(runs[0].command)}</code></h2>", runs_table(runs), note(RATIO_NOTE),
             "<h3>What limit to choose</h3>"]
    parts += [note(prediction)] if isinstance(prediction, str) else prediction_section(prediction)
    for run in runs[:MOST_CHARTED_RUNS]:
        parts += [] if run.is_whole_job else run_section(run)
    return parts


def by_command(dumps: Sequence[Dump]) -> list[list[Dump]]:
    """The command that needs most comes first, and its run at the lowest limit. A job counts as a command too."""
    groups: dict[str, list[Dump]] = {}
    for dump in sorted([*dumps, *jobs.whole_jobs(dumps)], key=lambda dump: (dump.limit, -dump.needed)):
        groups.setdefault(dump.command, []).append(dump)
    return sorted(groups.values(), key=lambda runs: -max(run.needed for run in runs))


def render(dumps: Sequence[Dump]) -> str:
    groups = by_command(dumps)
    parts = ['<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">',
             f'<meta http-equiv="Content-Security-Policy" content="{POLICY}">',
             '<meta name="viewport" content="width=device-width, initial-scale=1"><title>memstretch report</title>',
             f"<style>{Path(__file__).with_name('style.css').read_text()}</style></head>",
             "<body><h1>memstretch report</h1>"]
    for runs in groups[:MOST_COMMANDS]:
        parts += command_section(runs)
    if groups[MOST_COMMANDS:]:
        parts += ["<h2>Smaller commands</h2>", table(("Runs", "Needed", "Faults", "Command"), (
            (str(len(runs)), size_text(max(run.needed for run in runs)), f"{sum(run.faults for run in runs):,}",
             f"<code>{escape(runs[0].command)}</code>") for runs in groups[MOST_COMMANDS:]), "sites")]
    return "\n".join([*parts, "</body></html>\n"])
