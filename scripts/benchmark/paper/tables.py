"""Prints the tables of scripts/experiments, writes them as CSV, and judges the targets."""
import csv
import itertools
from collections.abc import Mapping, Sequence
from pathlib import Path

from benchmark import heap_pages
from benchmark.measure import command_of
from benchmark.paper import plan
from benchmark.paper.plan import Cell, Mode
from benchmark.paper.runs import COUNTERS, OK, STOPPED, Journal, Record
from benchmark.programs import Program
from benchmark.project import MIB, BenchError, Site, call, environment
from benchmark.report import Score

SAMPLE_BYTES = 8 * MIB


def write_csv(path: Path, rows: Sequence[Mapping[str, object]]) -> None:
    with path.open("w", newline="") as out:
        writer = csv.DictWriter(out, list(rows[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)


def gain_percent(record: Record, off: Record) -> float | None:
    """The paper's measure: the time saved, against no compressed cache. It is only a bound if one run was stopped."""
    if record.broken or off.broken or record.state == off.state == STOPPED:
        return None
    return 100 * (1 - record.seconds / off.seconds)


def gain_text(record: Record, off: Record) -> str:
    gain = gain_percent(record, off)
    bound = "<" if record.state == STOPPED else ">" if off.state == STOPPED else ""
    return "" if gain is None else f"{bound}{gain:+.0f}%"


def off_of(cell: Cell, journal: Journal) -> Record:
    return journal.result(Cell(cell.workload, "off", cell.percent))


def write_cells(path: Path, cells: Sequence[Cell], journal: Journal) -> None:
    def row(cell: Cell) -> dict[str, object]:
        record, plain = journal.result(cell), journal.plain(cell.workload)
        gain = gain_percent(record, off_of(cell, journal))
        return {"workload": cell.workload, "limit_percent": cell.percent, "variant": cell.variant,
                "state": record.state, "runs": len(journal.of(cell)), "seconds": f"{record.seconds:.3f}",
                "plain_seconds": f"{plain.seconds:.3f}", "gain_percent": "" if gain is None else f"{gain:.1f}",
                "off_state": off_of(cell, journal).state, "limit_bytes": record.limit_bytes,
                "peak_bytes": record.peak_bytes or "", "plain_peak_bytes": plain.peak_bytes,
                **{key: record.counters.get(key, "") for key in COUNTERS}}

    write_csv(path, [row(cell) for cell in cells])


def print_cells(title: str, cells: Sequence[Cell], journal: Journal) -> None:
    print(f"\n{title}\nSeconds, then the gain over off. > marks a run that was stopped, ! one that went wrong.")
    print(f"{'':12}{'limit MiB':>10}{'plain':>7}" + "".join(f"{name:>13}" for name in
                                                            dict.fromkeys(cell.variant for cell in cells)))
    for (workload, percent), row in itertools.groupby(cells, lambda cell: (cell.workload, cell.percent)):
        records = [journal.result(cell) for cell in row]
        off = off_of(records[0].cell, journal)
        texts = [f"{'!' if record.broken else '>' if record.state == STOPPED else ''}{record.seconds:.2f} "
                 f"{'' if record is off else gain_text(record, off):>5}" for record in records]
        print(f"{workload:12}{f'{percent}%' if percent else '':>5}{off.limit_bytes / MIB:5.0f}"
              f"{journal.plain(workload).seconds:7.2f}" + "".join(f"{text:>13}" for text in texts))


def sample_pages(name: str, program: Program, site: Site) -> Path:
    """Samples the heap, except for the database workload, whose memory is mostly its mapped file."""
    pages = site.stage / name
    if name == "database":
        data = (site.inputs / program.inputs[0]).read_bytes()
        pages.write_bytes(b"".join(data[start:start + MIB // 8] for start in
                                   range(0, len(data), MIB // 8 * max(len(data) // SAMPLE_BYTES, 1))))
        return pages
    quiet = ["sh", "-c", 'exec "$@" 2>/dev/null', "sh", *command_of(program, site, site.stage)]
    try:
        heap_pages.sample(quiet, pages, pages=SAMPLE_BYTES // heap_pages.PAGE_BYTES, cwd=site.inputs, env=environment())
    except heap_pages.SamplingError as error:
        raise BenchError(str(error)) from error
    return pages


def measure_codecs(path: Path, programs: Mapping[str, Program], site: Site, build: Path) -> None:
    call("cmake", "--build", build, "--target", "codec_bench")
    rows = []
    for name, program in programs.items():
        table = call(build / "codec_bench", "--csv", sample_pages(name, program, site))
        rows += [{"workload": name} | {key: row[key] for key in ("codec", "size_percent", "pack_us", "unpack_us")}
                 for row in csv.DictReader(table.splitlines())]
    write_csv(path, rows)


def print_codecs(path: Path) -> None:
    rows = list(csv.DictReader(path.read_text().splitlines()))
    print("\nTable 2: size, then microseconds a page to compress + decompress")
    print(f"{'':12}" + "".join(f"{codec:>18}" for codec in dict.fromkeys(row["codec"] for row in rows)))
    for name, group in itertools.groupby(rows, lambda row: row["workload"]):
        texts = (f"{float(row['size_percent']):.0f}% {float(row['pack_us']):.1f}+{float(row['unpack_us']):.1f}"
                 for row in group)
        print(f"{name:12}" + "".join(f"{text:>18}" for text in texts))


def judge_time(name: str, record: Record, base: Record, most: float, score: Score) -> None:
    """If the base run was stopped, the true ratio is even better, so it still counts. If the judged run was stopped, it
    misses the target."""
    if record.state != OK or base.broken:
        print(score.judge(f"{name}: not shown ({record.cell.variant}: {record.state}; {base.cell.variant}: "
                          f"{base.state})", False))
    else:
        bound = " (a bound: that run was stopped)" if base.state == STOPPED else ""
        print(score.at_most(f"{name}, time against {base.cell.variant}{bound}", record.seconds / base.seconds, most))


def judge(mode: Mode, journal: Journal, score: Score) -> None:
    print("\nTargets")
    states = [journal.result(cell).state for cell in plan.table1(mode)]
    print(score.judge(f"Table 1: right and inside the limit in {states.count(OK)} of {len(states)} cells, "
                      f"{states.count(STOPPED)} stopped", set(states) == {OK}))

    off, reference = map(journal.result, plan.build_gain(mode))
    judge_time(f"{off.cell.workload} at 50%, 1.35x as fast: reference", reference, off, 1 / 1.35, score)

    for (name, percent), row in itertools.groupby(plan.figures(mode), lambda cell: (cell.workload, cell.percent)):
        _, *statics, adaptive = map(journal.result, row)
        best = min(statics, key=lambda record: (record.broken, record.seconds))
        judge_time(f"{name} at {percent}%: the adaptive cache", adaptive, best, 1.1, score)

    never, once = map(journal.result, plan.ONE_PASS)
    # The file is larger than the cache, which releases its oldest pages first, so only a few rereads hit. The reader's
    # own heap causes decompressions too, so require twice as many as a single pass has.
    least_served = 2 * once.counters.get("pages_decompressed", 0)
    thrice = journal.result(plan.THRICE)
    compressed, served = (thrice.counters.get(key, 0) for key in ("file_pages_compressed", "pages_decompressed"))
    pages = 2 * plan.FILE_LIMIT_MIB * MIB // heap_pages.PAGE_BYTES
    print(score.judge(f"Twice the limit, read three times: {thrice.state}; {compressed} compressions of its {pages} "
                      f"pages, {served} decompressions",
                      thrice.state == OK and compressed > pages // 2 and served > least_served))

    judge_time("One pass over ten times the limit: adaptive", once, never, 1.05, score)
    # The later phase rereads one limit's worth, a quarter of which has to be evicted at the very least.
    reread = journal.result(plan.REREAD)
    first, both = (record.counters.get("file_pages_compressed", 0) for record in (once, reread))
    print(score.judge(f"Rereading turns compression on again: {reread.state}; {both} file pages compressed, {first} "
                      "without it", once.state == reread.state == OK and both - first > pages // 8))
