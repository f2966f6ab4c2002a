"""Reruns the experiments of "Adaptive Compressed Caching" (de Castro, do Lago, Da Silva) on today's programs.

Each run is saved as it ends, and the same command goes on where it was interrupted. A run that thrashes is stopped, and
shown as stopped. The status is 1 if a run failed, gave another output or went over its limit, and 3 if only a target
was missed.
"""
import argparse
import dataclasses
import sys
import time
from collections.abc import Mapping
from pathlib import Path

from benchmark.bench import positive
from benchmark.paper import figures, plan, tables
from benchmark.paper.plan import PARTS, Cell, Mode
from benchmark.paper.runs import PLAIN, Journal, run_cell
from benchmark.programs import Program
from benchmark.project import BUILD, BenchError, Site, open_site, run_script
from benchmark.report import Score

TITLES = {"table1": "Table 1: the variants", "table3": "Table 3: one pass over a mapped file, by CLEAN_PAGES",
          "figures": "Figures 3 and 6: static caches, in percent of the limit, and the adaptive one"}


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="scripts/experiments", description=__doc__,
                                     formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)} (default: all)")
    parser.add_argument("--quick", action="store_true", help="small inputs and one limit, to try the tools")
    parser.add_argument("-r", "--repeats", type=positive, default=1, metavar="N",
                        help="runs of every cell, whose median counts; a finished series can be extended (default: 1)")
    parser.add_argument("--patience", type=positive, metavar="N", help="stop a run at N times the plain time "
                        f"(default: {plan.DEFAULT.patience}, or {plan.QUICK.patience} if quick)")
    parser.add_argument("--out", type=Path, metavar="DIRECTORY", help="default: build/experiments/default or /quick")
    parser.add_argument("--fresh", action="store_true", help="forget the runs that were saved there")
    options = parser.parse_args()
    for name in options.parts:
        if name not in PARTS:
            parser.error(f"no part is called '{name}'; there are {', '.join(PARTS)}")
    options.parts = [name for name in PARTS if name in (options.parts or PARTS)]
    return options


def count_rounds(mode: Mode, parts: list[str], repeats: int) -> dict[Cell, int]:
    cells = [cell for part in parts for cell in PARTS[part](mode)]
    plains = [Cell(cell.workload, PLAIN) for cell in cells]
    least = {cell: mode.repeats for cell in (*plains, *plan.build_gain(mode), *plan.contenders(mode))}
    least |= {cell: mode.one_pass_repeats for cell in plan.ONE_PASS}
    return {cell: max(repeats, least.get(cell, 1)) for cell in plains + cells}


def run_missing(rounds: dict[Cell, int], programs: Mapping[str, Program], site: Site, journal: Journal,
                mode: Mode) -> None:
    missing, total, started = journal.missing(rounds), sum(rounds.values()), time.monotonic()
    for number, cell in enumerate(missing, total - len(missing) + 1):
        elapsed = int(time.monotonic() - started)
        print(f"[{number:3}/{total} {elapsed // 60:2}:{elapsed % 60:02}] {cell.workload:12}"
              f"{f'{cell.percent}%' if cell.percent else '':>4} {cell.variant:11}", end="", flush=True, file=sys.stderr)
        record = run_cell(cell, programs[cell.workload], site, journal, mode.patience)
        journal.add(record)
        print(f"{record.seconds:6.2f} s  {record.state}", file=sys.stderr)


def conduct(mode: Mode, out: Path, options: argparse.Namespace, score: Score) -> None:
    rounds = count_rounds(mode, options.parts, options.repeats)
    names = {cell.workload for cell in rounds} | set(mode.percents if "table2" in options.parts else ())
    inputs, codecs = BUILD / "inputs", out / "table2.csv"
    programs = {name: prepare() for name, prepare in plan.workloads(mode, inputs).items() if name in names}
    with open_site(inputs) as site:
        journal = Journal(out / "runs.jsonl", mode, site)
        run_missing(rounds, programs, site, journal, mode)
        if "table2" in options.parts and not codecs.exists():
            print("Measuring the codecs", file=sys.stderr)
            tables.measure_codecs(codecs, {name: programs[name] for name in mode.percents}, site, BUILD)

    for part in options.parts:
        cells = list(dict.fromkeys(PARTS[part](mode)))
        if part == "table2":
            tables.print_codecs(codecs)
        elif part == "targets":
            tables.judge(mode, journal, score)
        else:
            tables.print_cells(TITLES[part], cells, journal)
            tables.write_cells(out / f"{part}.csv", cells, journal)
        if part == "figures":
            figures.draw(out, cells, journal)
    for record in map(journal.result, rounds):
        if record.broken:
            limit = f" at {record.cell.percent}%" if record.cell.percent else ""
            print(score.fail(f"{record.cell.workload}{limit}, {record.cell.variant}: {record.state}"))


def main() -> int:
    options = parse_arguments()
    mode = plan.QUICK if options.quick else plan.DEFAULT
    mode = dataclasses.replace(mode, patience=options.patience or mode.patience)
    out = options.out or BUILD / "experiments" / mode.name
    score = Score()
    try:
        run_script("build")
        out.mkdir(parents=True, exist_ok=True)
        if options.fresh:
            for name in ("runs.jsonl", "table2.csv"):
                (out / name).unlink(missing_ok=True)
        conduct(mode, out, options, score)
    except (BenchError, OSError) as error:
        sys.exit(f"\nexperiments: {error}")
    except KeyboardInterrupt:
        print("\nexperiments: interrupted; the same command goes on from here", file=sys.stderr)
        return 130
    print(f"\n{score.met} targets met, {score.missed} missed, {score.broken} failures. The data is in {out}")
    return 1 if score.broken else 3 if score.missed else 0


if __name__ == "__main__":
    sys.exit(main())
