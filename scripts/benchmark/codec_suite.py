"""Compares the codecs side by side on the heap pages of real programs."""
import csv
from collections.abc import Sequence
from pathlib import Path

from benchmark import heap_pages
from benchmark.measure import command_of
from benchmark.programs import PROGRAMS
from benchmark.project import BenchError, Site, call, environment
from benchmark.report import Score

HEAPS = ("python", "cc1plus", "sqlite", "sort", "mummer")
# How many times as fast as LZ4 stride is to pack Python's pages, by the best vector unit that the CPU has.
SPEEDUPS = {"avx512_vbmi2": 3, "avx2": 2}


def sample_heap(name: str, site: Site) -> Path:
    pages = site.stage / name
    try:
        heap_pages.sample(command_of(PROGRAMS[name], site, site.stage), pages, cwd=site.inputs, env=environment())
    except heap_pages.SamplingError as error:
        raise BenchError(str(error)) from error
    return pages


def judge_stride(stride: dict[str, str], lz4: dict[str, str], score: Score) -> None:
    def ratio(column: str) -> float:
        return float(stride[column]) / float(lz4[column])

    features = Path("/proc/cpuinfo").read_text().split()
    unit = next((name for name in SPEEDUPS if name in features), None)
    speedup = 1 / ratio("pack_us")
    print("stride against lz4 on python:",
          score.judge(f"packs {speedup:.2f}x as fast >= {SPEEDUPS[unit]}x with {unit}", speedup >= SPEEDUPS[unit])
          if unit else f"packs {speedup:.2f}x as fast, with no target for this CPU", end="; ")
    print(score.at_most("time to unpack", ratio("unpack_us"), 1), score.at_most("size", ratio("size_percent"), 1),
          sep="; ")


def run(names: Sequence[str], site: Site, build: Path, score: Score) -> None:
    print("\ncodecs: size, then microseconds a page to pack + unpack")
    call("cmake", "--build", build, "--target", "codec_bench")
    for index, name in enumerate(names):
        table = call(build / "codec_bench", "--csv", sample_heap(name, site))
        rows = {row["codec"]: row for row in csv.DictReader(table.splitlines())}
        if index == 0:
            print(f"{'heap of':10}" + "".join(f"{codec:>17}" for codec in rows))
        print(f"{name:10}" + "".join(f"{float(row['size_percent']):6.0f}%{float(row['pack_us']):5.1f}+"
                                     f"{float(row['unpack_us']):<4.1f}" for row in rows.values()))
        if name == "python":
            judge_stride(rows["stride"], rows["lz4"], score)
