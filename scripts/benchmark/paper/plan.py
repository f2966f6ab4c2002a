"""What scripts/experiments runs: the workloads, their limits and the variants, for each table and figure."""
import dataclasses
from collections.abc import Callable
from pathlib import Path

from benchmark import inputs, scaled
from benchmark.programs import PROGRAMS, Program

REFERENCE = ("--policy=reference", "--codec=lzo")
# Each differs from the reference in one setting; of two flags the later wins.
COLUMNS = {
    "off": "--policy=off",
    "reference": "--policy=reference",
    "sluggish": "--policy=sluggish",
    "aggressive": "--policy=aggressive",
    "onlyswap": "--file-pages=off",
    "wkdm": "--codec=wkdm",
    "lzowkdm": "--codec=lzowkdm",
    "cell1": "--cell-pages=1",
    "cell4": "--cell-pages=4",
}
CLEAN_COLUMNS = {"off": COLUMNS["off"]} | {name: f"--clean-pages={name}" for name in ("adaptive", "always", "never")}
FILE_LIMIT_MIB = 32


@dataclasses.dataclass(frozen=True)
class Cell:
    workload: str
    variant: str  # a column, or static-N for a cache of N% of the limit
    percent: int | None = None  # the limit, of the plain peak; None is FILE_LIMIT_MIB

    def flags(self, limit: int) -> list[str]:
        kind, _, share = self.variant.partition("-")
        own = f"--policy=static:{limit * int(share) // 100}" if kind == "static" else (COLUMNS | CLEAN_COLUMNS)[kind]
        return [f"--limit={limit}", *REFERENCE, own]


@dataclasses.dataclass(frozen=True)
class Mode:
    name: str
    compile_level: int
    bases: int
    rows: int
    percents: dict[str, tuple[int, ...]]  # Table 1's limits, loosest first
    figure_limits: int  # how many of the tightest the figures use
    static_percents: tuple[int, ...]
    repeats: int  # of the plain runs, and of the pairs that a narrow target compares
    one_pass_repeats: int  # more, since that run is short and the disk makes its time vary
    patience: int  # a run is stopped at this many times the plain time


# MUMmer walks its tree at random, and the tree hardly compresses. At this size the library's own memory is enough to
# make it thrash at its plain peak, so its limits lie above that.
DEFAULT = Mode("default", compile_level=3, bases=2_000_000, rows=700_000,
               percents={"compile": (75, 60, 50), "mummer": (118, 112, 109), "database": (75, 60, 50)},
               figure_limits=2, static_percents=(5, 15, 30, 50), repeats=3, one_pass_repeats=27, patience=12)
QUICK = Mode("quick", compile_level=1, bases=1_200_000, rows=200_000,
             percents={"compile": (70,), "mummer": (122,), "database": (70,)},
             figure_limits=1, static_percents=(10, 30), repeats=1, one_pass_repeats=1, patience=4)


def benchmark_compile(directory: Path) -> Program:
    inputs.prepare(directory, PROGRAMS["cc1plus"].inputs)
    return PROGRAMS["cc1plus"]


def workloads(mode: Mode, directory: Path) -> dict[str, Callable[[], Program]]:
    """Maps each workload to a function that writes its inputs and returns its program."""
    large = 10 * FILE_LIMIT_MIB
    return {
        "compile": lambda: scaled.cc1plus(directory, mode.compile_level),
        "mummer": lambda: scaled.mummer(directory, mode.bases),
        "database": lambda: scaled.database(directory, mode.rows),
        "cc1plus": lambda: benchmark_compile(directory),
        "text-once": lambda: scaled.mapped_file(directory, "text", [large]),
        "random-once": lambda: scaled.mapped_file(directory, "random", [large]),
        "text-thrice": lambda: scaled.mapped_file(directory, "text", [2 * FILE_LIMIT_MIB] * 3),
        "text-reread": lambda: scaled.mapped_file(directory, "text", [large] + [FILE_LIMIT_MIB] * 4),
    }


def table1(mode: Mode) -> list[Cell]:
    return [Cell(name, column, percent) for name, percents in mode.percents.items() for percent in percents
            for column in COLUMNS]


def table3(mode: Mode) -> list[Cell]:
    return [Cell(name, column) for name in ("text-once", "random-once") for column in CLEAN_COLUMNS]


def figures(mode: Mode) -> list[Cell]:
    variants = ["off", *(f"static-{share}" for share in mode.static_percents), "reference"]
    return [Cell(name, variant, percent) for name, percents in mode.percents.items()
            for percent in percents[-mode.figure_limits:] for variant in variants]


def contenders(mode: Mode) -> list[Cell]:
    """The adaptive cache, and the small static ones that come close to it. MUMmer thrashes with any of those."""
    variants = ("reference", *(f"static-{share}" for share in mode.static_percents[:2]))
    return [cell for cell in figures(mode) if cell.variant in variants and cell.workload != "mummer"]


def build_gain(mode: Mode) -> list[Cell]:
    """The target is for the compile of scripts/bench, which takes too long for the quick mode."""
    return [Cell("compile" if mode.name == QUICK.name else "cc1plus", variant, 50) for variant in ("off", "reference")]


ONE_PASS = [Cell("text-once", "never"), Cell("text-once", "adaptive")]
THRICE = Cell("text-thrice", "adaptive")
REREAD = Cell("text-reread", "adaptive")


def targets(mode: Mode) -> list[Cell]:
    return [*table1(mode), *figures(mode), *build_gain(mode), *ONE_PASS, THRICE, REREAD]


# Table 2 runs nothing under memstretch.
PARTS: dict[str, Callable[[Mode], list[Cell]]] = {"table1": table1, "table2": lambda mode: [], "table3": table3,
                                                  "figures": figures, "targets": targets}
