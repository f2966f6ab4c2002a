"""Makes the runs of scripts/experiments, and keeps each in a journal, from which an interrupted series goes on."""
import dataclasses
import hashlib
import json
import statistics
from collections.abc import Sequence
from pathlib import Path

from benchmark.measure import measure
from benchmark.paper.plan import FILE_LIMIT_MIB, Cell, Mode
from benchmark.programs import Program
from benchmark.project import MIB, BenchError, Site, Stopped

PLAIN = "plain"
OK, STOPPED = "ok", "stopped"
COUNTERS = ("faults", "pages_compressed", "pages_decompressed", "file_pages_compressed", "clean_pages_dropped",
            "cache_peak_bytes", "swap_bytes_written", "swap_bytes_read", "expense_hits", "profit_hits")
# A plain pass over a file comes from the page cache and a managed one from the disk, so their ratio says little.
FILE_SECONDS = 30
GRACE_SECONDS = 1


@dataclasses.dataclass(frozen=True)
class Record:
    cell: Cell
    state: str  # OK, STOPPED, or what went wrong
    seconds: float  # of a stopped run, when it was stopped
    limit_bytes: int = 0
    peak_bytes: int = 0
    digest: str = ""
    counters: dict[str, int] = dataclasses.field(default_factory=dict)

    @property
    def broken(self) -> bool:
        return self.state not in (OK, STOPPED)


class Journal:
    """The saved runs. The first line of the file says what was measured, so that runs of two builds are never mixed."""

    def __init__(self, path: Path, mode: Mode, site: Site) -> None:
        self.path = path
        library = hashlib.sha256((site.stage / "lib/libmemstretch.so").read_bytes()).hexdigest()
        heading = json.dumps({"library": library, "mode": dataclasses.asdict(mode)})
        # What follows the last newline is a record that was cut short.
        lines = path.read_text().split("\n")[:-1] if path.exists() else []
        if lines and lines[0] != heading:
            raise BenchError(f"{path} is of another build or mode; use --fresh, or another --out")
        try:
            self.records = [Record(**saved | {"cell": Cell(**saved["cell"])}) for saved in map(json.loads, lines[1:])]
        except (ValueError, TypeError, KeyError) as error:
            raise BenchError(f"{path} is damaged ({error}); use --fresh") from error
        path.write_text("\n".join([heading, *lines[1:], ""]))

    def add(self, record: Record) -> None:
        self.records.append(record)
        with self.path.open("a") as out:
            out.write(json.dumps(dataclasses.asdict(record)) + "\n")

    def of(self, cell: Cell) -> list[Record]:
        return [record for record in self.records if record.cell == cell]

    def result(self, cell: Cell) -> Record:
        """A run that went wrong if there is one, else the run of median time."""
        records = sorted(self.of(cell), key=lambda record: record.seconds)
        return next((record for record in records if record.broken), records[len(records) // 2])

    def plain(self, workload: str) -> Record:
        return self.result(Cell(workload, PLAIN))

    def missing(self, rounds: dict[Cell, int]) -> list[Cell]:
        """Lists the runs still to make, a round at a time, so that changes in the machine's speed affect all cells
        alike. The plain runs come first."""
        cells = [cell for index in range(max(rounds.values(), default=0)) for cell, count in rounds.items()
                 if len(self.of(cell)) <= index < count]
        return sorted(cells, key=lambda cell: cell.variant != PLAIN)


def run_plain(cell: Cell, program: Program, site: Site, earlier: Sequence[Record]) -> Record:
    run = measure(program, site)
    if any(record.digest != run.digest for record in earlier):
        raise BenchError(f"two plain runs of {cell.workload} differ in their output")
    return Record(cell, OK, run.seconds, peak_bytes=run.peak_bytes, digest=run.digest)


def run_cell(cell: Cell, program: Program, site: Site, journal: Journal, patience: int) -> Record:
    plains = journal.of(Cell(cell.workload, PLAIN))
    if cell.variant == PLAIN:
        return run_plain(cell, program, site, plains)
    limit = plains[0].peak_bytes * cell.percent // 100 if cell.percent else FILE_LIMIT_MIB * MIB
    plain_seconds = statistics.median(record.seconds for record in plains)
    timeout = patience * plain_seconds + GRACE_SECONDS if cell.percent else FILE_SECONDS
    try:
        run = measure(program, site, cell.flags(limit), timeout=timeout, stats=True)
    except BenchError as error:
        stopped = isinstance(error, Stopped)
        return Record(cell, STOPPED if stopped else str(error), timeout if stopped else 0, limit)
    state = ("the output differs" if run.digest != plains[0].digest else
             "no stats were written" if not run.dumps else
             f"{(run.peak_bytes - limit) / MIB:.1f} MiB over the limit" if run.peak_bytes > limit else OK)
    counters = {key: run.total(key) for key in COUNTERS}
    return Record(cell, state, run.seconds, limit, run.peak_bytes, run.digest, counters)
