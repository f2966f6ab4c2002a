"""Prints measurements beside their targets, and keeps the score."""
import dataclasses
import statistics
from collections.abc import Sequence

from benchmark.compare import Comparison, Unfinished
from benchmark.programs import PROGRAMS
from benchmark.project import MIB
from benchmark.suites import Suite

HEADING = (f"{'':15}{'plain':>7}{'limit':>7}{'peak':>7}{'plain':>8}{'managed':>8}\n"
           f"{'program':15}{'MiB':>7}{'MiB':>7}{'MiB':>7}{'s':>8}{'s':>8}{'ratio':>7}{'range':>13}{'faults':>9}"
           f"{'swap MiB':>9}")


@dataclasses.dataclass
class Score:
    broken: int = 0  # runs that failed, gave another output or went over their limit
    met: int = 0
    missed: int = 0

    def fail(self, text: str) -> str:
        self.broken += 1
        return f"FAILED: {text}"

    def judge(self, text: str, met: bool) -> str:
        self.met += met
        self.missed += not met
        return f"{text} {'ok' if met else 'MISSED'}"

    def at_most(self, name: str, value: float, most: float, unit: str = "x") -> str:
        return self.judge(f"{name} {value:.2f}{unit} <= {most:.3g}{unit}", value <= most)


def defects_of(result: Comparison) -> list[str]:
    """Lists the broken promises. With any of them, the times are not judged."""
    found = []
    if not result.same_output:
        found.append("the output differs")
    if result.managed_peak > result.limit_bytes:
        found.append(f"{(result.managed_peak - result.limit_bytes) / MIB:.2f} MiB over the limit")
    if not any(pair.managed.dumps for pair in result.weighed):
        found.append("no stats were written, so it may have run unmanaged")
    return found


def verdicts(result: Comparison, score: Score) -> list[str]:
    if defects_of(result):
        return [score.fail(", and ".join(defects_of(result)))]
    case = result.case
    found = []
    if case.time:
        found.append(score.at_most("time", result.ratio, case.time))
    if case.peak:
        found.append(score.at_most("peak", result.managed_peak / result.plain_peak, case.peak))
    if case.added_ms:
        added = (result.managed_seconds - result.plain_seconds) / PROGRAMS[case.program].work
        found.append(score.at_most("each adds", added * 1000, case.added_ms, " ms"))
    if case.metadata:
        metadata, managed = result.counter("metadata_peak_bytes"), result.counter("managed_peak_bytes")
        found.append(score.at_most("metadata", 100 * metadata / managed, 100 * case.metadata, "%")
                     if metadata and managed else score.judge("metadata in the stats", False))
    if case.swaps:
        found.append(score.judge("through swap", result.counter("swap_bytes_read") > 0))
    return found


def latency(result: Comparison) -> list[str]:
    if result.timed[0].plain.p99_ms is None:
        return []
    plain = statistics.median(pair.plain.p99_ms or 0 for pair in result.timed)
    managed = statistics.median(pair.managed.p99_ms or 0 for pair in result.timed)
    return [f"throughput {100 / result.ratio:.0f}%, p99 {managed:.2f} ms against {plain:.2f}"]


def print_case(result: Comparison, score: Score) -> None:
    spread = f"{min(result.ratios):.2f}-{max(result.ratios):.2f}"
    print(f"{result.case.program:15}{result.plain_peak / MIB:7.0f}{result.limit_bytes / MIB:7.1f}"
          f"{result.managed_peak / MIB:7.1f}{result.plain_seconds:8.2f}{result.managed_seconds:8.2f}"
          f"{result.ratio:7.2f}{spread:>13}{result.counter('faults'):9}"
          f"{result.counter('swap_bytes_written') / MIB:9.0f}  " + "; ".join(verdicts(result, score) + latency(result)))
    for warning in sorted({line for pair in result.timed + result.weighed for line in pair.managed.warnings})[:3]:
        print(f"{'':15}{warning}")


def print_unfinished(result: Unfinished, score: Score) -> None:
    """The managed time and the ratio are lower bounds."""
    ratio = result.stopped_at_seconds / result.plain_seconds
    print(f"{result.case.program:15}{result.plain_peak / MIB:7.0f}{result.limit_bytes / MIB:7.1f}{'':7}"
          f"{result.plain_seconds:8.2f}{f'>{result.stopped_at_seconds:.1f}':>8}{f'>{ratio:.1f}':>7}{'':31}  "
          + score.fail(f"stopped at {ratio:.1f} times the plain time"))


def print_summary(suite: Suite, results: Sequence[Comparison], score: Score) -> None:
    """A target for a whole suite is judged only when all of its cases ran rightly."""
    complete = len(results) == len(suite.cases) and not any(map(defects_of, results))
    if len(results) > 1 and not suite.scaling:
        mean = statistics.geometric_mean(result.ratio for result in results)
        missing = len(suite.cases) - len(results)
        left_out = f", without the {missing} of {len(suite.cases)} that have no ratio" if missing else ""
        print(score.at_most("geometric mean", mean, suite.mean) if suite.mean and complete
              else f"geometric mean {mean:.2f}x{left_out}")
    if suite.scaling and complete:
        first, last = (result.managed_seconds / PROGRAMS[result.case.program].work for result in results)
        print(score.at_most(f"time per byte, {results[1].case.program} over {results[0].case.program}:", last / first,
                            suite.scaling))
