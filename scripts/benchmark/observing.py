"""Measures the tools that observe a job.

prediction  Predicts the time at other limits from one run in half the plain peak, and runs at those limits.
sites       Runs with --sites off and on, side by side, with memory to spare and in half the plain peak.

Times are CPU times, which other load disturbs least, unless --wall is given. The status is 3 if a figure is
outside its bound.
"""
import argparse
import dataclasses
import json
import os
import re
import statistics
import sys
import textwrap
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from benchmark import bench
from benchmark.measure import measure
from benchmark.programs import PROGRAMS
from benchmark.project import BUILD, ROOT, BenchError, Site, open_site
from benchmark.report import Score
from benchmark.suites import SEVEN, SPARE, SUITES, THREE
from report import accuracy, dump, jobs, prediction

SOURCE_SHARE = 0.5
SHARES = (0.33, 0.42, 0.67, 0.85, 1.0)
JOBS = tuple(case.program for case in SUITES["docker"].cases)
MOST_SITES_COST = 1.05
MANUAL = ROOT / "docs/observing.md"


@dataclasses.dataclass(frozen=True)
class Subject:
    name: str
    site: Site
    wall: bool
    digest: str
    plain_peak: int

    def run(self, limit: float, *flags: str) -> tuple[dict[str, Any], ...]:
        result = measure(PROGRAMS[self.name], self.site, ["--limit", str(int(limit)), *flags], stats=True,
                         docker=self.name in JOBS)
        has_its_dumps = bool(result.dumps) if self.name in JOBS else len(result.dumps) == 1
        if result.digest != self.digest or not has_its_dumps:
            raise BenchError(f"{self.name} gave another output, or the wrong number of dumps")
        return result.dumps

    def timed(self, values: Sequence[dict[str, Any]]) -> dump.Dump:
        """What the report would predict from. Unless --wall is given, scales the times to CPU time, as if the run had
        never waited for a core."""
        dumps = list(map(dump.parse, values))
        run = max([*dumps, *jobs.whole_jobs(dumps)], key=lambda each: each.needed)
        return run if self.wall else dataclasses.replace(
            run, seconds=run.cpu_seconds, fault_seconds=run.fault_seconds * run.cpu_seconds / run.seconds)


def check_prediction(subject: Subject, options: argparse.Namespace, score: Score) -> list[accuracy.Check]:
    runs: dict[float, list[dump.Dump]] = {share: [] for share in (SOURCE_SHARE, *options.shares)}
    for _ in range(options.repeats):
        for share in runs:
            values = subject.run(subject.plain_peak * share)
            runs[share].append(subject.timed(values))
            for number, kept in enumerate(values if options.keep else ()):
                (options.keep / f"{subject.name}-{share}-{number}.json").write_text(json.dumps(kept))
    source = sorted(runs[SOURCE_SHARE], key=lambda run: run.seconds)[options.repeats // 2]
    predicted = prediction.predict([source])
    if isinstance(predicted, str):
        raise BenchError(f"{subject.name}: {predicted}")
    checks = [accuracy.Check(subject.name, share, round(statistics.median(run.seconds for run in runs[share]), 2),
                             round(predicted.seconds(subject.plain_peak * share), 2)) for share in options.shares]
    for check in checks:
        print(score.judge("{:15}{:>5} of the peak: took {}, predicted {}, error {}".format(*check.cells()),
                          abs(check.error) <= accuracy.TARGET_ERROR), flush=True)
    return checks


def check_sites(subject: Subject, repeats: int, score: Score) -> None:
    for title, limit in (("memory to spare", SPARE), ("half the memory", subject.plain_peak // 2)):
        ratios = []
        for _ in range(repeats):
            with ThreadPoolExecutor(1 if subject.wall else 2) as pool:
                off, on = [pool.submit(subject.run, limit, "--sites", value) for value in ("off", "on")]
                ratios.append(subject.timed(on.result()).seconds / subject.timed(off.result()).seconds)
        print(f"{subject.name:10}{title}, {min(ratios):.2f}-{max(ratios):.2f}:",
              score.at_most("on against off", statistics.median(ratios), MOST_SITES_COST), flush=True)


def record(checks: list[accuracy.Check], wall: bool) -> None:
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    machine = f"{model[1] if model else 'x86-64'}, {os.cpu_count()} cores, load average {os.getloadavg()[1]:.0f}"
    measured = accuracy.Accuracy(machine, "elapsed time" if wall else "CPU time", SOURCE_SHARE, tuple(checks))
    measured.save()
    rows = [accuracy.HEADINGS, ("---",) * len(accuracy.HEADINGS), *(check.cells() for check in checks)]
    text = textwrap.fill(measured.summary(), 120) + "\n\n" + "".join(f"| {' | '.join(row)} |\n" for row in rows)
    MANUAL.write_text(re.sub(r"(?s)(<!-- accuracy -->\n).*(<!-- end -->)", lambda found: found[1] + text + found[2],
                             MANUAL.read_text()))


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="scripts/bench-observing", description=__doc__,
                                     formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("suite", choices=("prediction", "sites"))
    parser.add_argument("-p", "--programs", type=lambda text: text.split(","), default=THREE, metavar="A,B",
                        help=f"of {', '.join(SEVEN + JOBS)} (default: the first three)")
    parser.add_argument("-s", "--shares", type=lambda text: [bench.positive(word) / 100 for word in text.split(",")],
                        default=SHARES, metavar="PERCENT,PERCENT", help="the limits at which the prediction is checked")
    parser.add_argument("-r", "--repeats", type=bench.positive, default=3, metavar="N", help="default: 3")
    parser.add_argument("--wall", action="store_true", help="use elapsed time, on a quiet machine")
    parser.add_argument("--record", action="store_true", help="store the error for the report page and the manual")
    parser.add_argument("--keep", type=Path, metavar="DIRECTORY", help="leave the prediction's dumps there")
    parser.add_argument("--inputs", type=Path, default=BUILD / "inputs", metavar="DIRECTORY", help="as for bench")
    parser.add_argument("--build", type=Path, metavar="DIRECTORY", help="as for bench")
    options = parser.parse_args()
    if not set(options.programs) <= set(SEVEN + JOBS):
        parser.error(f"the programs are {', '.join(SEVEN + JOBS)}")
    return options


def main() -> int:
    options = parse_arguments()
    score, checks = Score(), []
    try:
        bench.prepare(options.programs, options)
        with open_site(options.inputs.resolve(), (options.build or BUILD).resolve()) as site:
            for name in options.programs:
                plain = measure(PROGRAMS[name], site, sample=PROGRAMS[name].several_processes)
                subject = Subject(name, site, options.wall, plain.digest, plain.peak_bytes)
                if options.suite == "sites":
                    check_sites(subject, options.repeats, score)
                else:
                    checks += check_prediction(subject, options, score)
        if options.record and checks:
            record(checks, options.wall)
    except (BenchError, dump.ReportError, OSError) as error:
        sys.exit(f"bench-observing: {error}")
    return 3 if score.missed else 0


if __name__ == "__main__":
    sys.exit(main())
