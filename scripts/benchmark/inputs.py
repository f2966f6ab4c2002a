"""Writes the workloads' inputs, the same bytes every time."""
import filecmp
import random
import shutil
from collections.abc import Callable, Iterable
from pathlib import Path

from benchmark.project import call

SOURCES = Path(__file__).resolve().parent / "workloads"


def write_log(path: Path) -> None:
    rng = random.Random(1)
    syllables = [c + v for c in "bcdfghklmnprstvz" for v in "aeiou"]
    words = ["".join(rng.choices(syllables, k=rng.randint(2, 4))) for _ in range(16000)]
    with path.open("w") as out:
        for _ in range(1_500_000):
            day = f"2026-{rng.randint(1, 12):02}-{rng.randint(1, 28):02}"
            clock = f"{rng.randrange(24):02}:{rng.randrange(60):02}:{rng.randrange(60):02}"
            url = f"/api/{words[int(rng.paretovariate(0.5)) % len(words)]}/{words[rng.randrange(500)]}"
            status = rng.choice((200, 200, 200, 404, 500))
            host, size = rng.randint(1, 40), rng.randint(1, 9999)
            out.write(f"{day}T{clock} host{host} GET {url} status={status} bytes={size}\n")


def genome(length: int) -> list[str]:
    return random.Random(2).choices("ACGT", k=length)


def write_fasta(path: Path, name: str, bases: list[str]) -> None:
    lines = ("".join(bases[start:start + 70]) for start in range(0, len(bases), 70))
    path.write_text(f">{name}\n" + "\n".join(lines) + "\n")


def write_reference(path: Path) -> None:
    write_fasta(path, "reference", genome(12_000_000))


def write_query(path: Path) -> None:
    """The start of the reference, with mutations."""
    bases = genome(1_000_000)
    bases[::97] = random.Random(3).choices("ACGT", k=len(bases[::97]))
    write_fasta(path, "query", bases)


def write_preprocessed(path: Path) -> None:
    call("g++", "-E", "-P", SOURCES / "regex.cc", "-o", path)


def write_small_sources(path: Path) -> None:
    path.mkdir(exist_ok=True)
    for number in range(300):
        (path / f"file{number}.c").write_text(
            f"#include <stdio.h>\n\nvoid count_{number}(int last)\n{{\n"
            f'    for (int i = {number}; i < last; i++)\n        printf("%d\\n", i * i);\n}}\n')


WRITERS: dict[str, Callable[[Path], None]] = {
    "log.txt": write_log,
    "reference.fa": write_reference,
    "query.fa": write_query,
    "regex.ii": write_preprocessed,
    "small": write_small_sources,
}


def set_up_job(script: Path, directory: Path) -> None:
    """Calls the script's set_up in an empty directory, and leaves a copy of the script there as job.sh. The copy is
    made last, so a set-up that failed, or whose script has changed, is done again."""
    copy = directory / "job.sh"
    if copy.exists() and copy.read_bytes() == script.read_bytes():
        return
    if directory.exists():
        shutil.rmtree(directory)
    directory.mkdir(parents=True)
    call("env", "-C", directory, "sh", "-ec", '. "$0"; set_up', script)
    shutil.copyfile(script, copy)


def prepare(directory: Path, names: Iterable[str]) -> None:
    """Copies the named files of workloads/, sets up the jobs named jobs/NAME, and generates the other inputs. Writes
    nothing that is current already."""
    directory.mkdir(parents=True, exist_ok=True)
    for name in names:
        if name.startswith("jobs/"):
            set_up_job(SOURCES / f"{name}.sh", directory / name)
        elif name not in WRITERS:
            if not (directory / name).exists() or not filecmp.cmp(SOURCES / name, directory / name, shallow=False):
                shutil.copyfile(SOURCES / name, directory / name)
        elif not (directory / name).exists():
            partial = directory / f"{name}.partial"
            WRITERS[name](partial)
            partial.rename(directory / name)
