"""Builds the project and sets up a place to run it."""
import contextlib
import dataclasses
import os
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
BUILD = ROOT / "build"
MIB = 1 << 20


class BenchError(Exception):
    """A measurement could not be made. The message says why."""


class Stopped(BenchError):
    """A run took too long, and was ended."""


@dataclasses.dataclass(frozen=True)
class Site:
    inputs: Path
    stage: Path  # a copy of what was built, which a rebuild does not disturb and every user can read

    @property
    def launcher(self) -> Path:
        return self.stage / "bin/memstretch"

    def tool(self, name: str) -> Path:
        return self.stage / "benchmark" / name


def environment() -> dict[str, str]:
    """The caller's environment, without what would change a program's output or affect only one side of a
    comparison."""
    kept = {name: value for name, value in os.environ.items() if not name.startswith(("MEMSTRETCH_", "LD_PRELOAD"))}
    return kept | {"LC_ALL": "C", "PYTHONHASHSEED": "0", "PERL_HASH_SEED": "0"}


def call(*command: str | Path) -> str:
    """Returns the output of a command that has to succeed."""
    result = subprocess.run(command, capture_output=True, text=True, errors="replace", env=environment())
    if result.returncode:
        raise BenchError(f"{command[0]} ended with status {result.returncode}: {result.stderr or result.stdout}")
    return result.stdout


def run_script(name: str, *arguments: str) -> None:
    if subprocess.run([str(ROOT / "scripts" / name), *arguments]).returncode:
        raise BenchError(f"scripts/{name} failed")


@contextlib.contextmanager
def open_site(inputs: Path, build: Path = BUILD) -> Iterator[Site]:
    with tempfile.TemporaryDirectory(prefix="memstretch-bench-", dir="/var/tmp") as name:
        stage = Path(name)
        for folder in ("bin", "lib", "benchmark"):
            if not (build / folder).is_dir():
                raise BenchError(f"{build} is no complete build: it lacks {folder}/")
            shutil.copytree(build / folder, stage / folder)
        call("chmod", "-R", "a+rX", stage)
        yield Site(inputs, stage)
