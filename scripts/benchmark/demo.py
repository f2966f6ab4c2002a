"""Runs a real program plainly, then in half its memory."""
import sys

from benchmark import inputs
from benchmark.measure import Run, measure
from benchmark.programs import PROGRAMS
from benchmark.project import BUILD, MIB, BenchError, open_site

PROGRAM = PROGRAMS["python"]


def show(run: Run) -> None:
    print(*(f"  {warning}\n" for warning in run.warnings), sep="", end="")
    print(f"  peak {run.peak_bytes / MIB:.0f} MiB, {run.seconds:.1f} s\n", flush=True)


def demonstrate() -> bool:
    print("Python will load a million lines of a web server's log and scan them twice.\n", flush=True)
    inputs.prepare(BUILD / "inputs", PROGRAM.inputs)
    with open_site(BUILD / "inputs") as site:
        print(f"$ {PROGRAM.command}", flush=True)
        plain = measure(PROGRAM, site)
        show(plain)
        limit_mib = plain.peak_bytes // 2 // MIB
        print(f"$ memstretch -m {limit_mib}M -- {PROGRAM.command}", flush=True)
        managed = measure(PROGRAM, site, ["-m", f"{limit_mib}M"])
        show(managed)
    same, inside = managed.digest == plain.digest, managed.peak_bytes <= limit_mib * MIB
    print(f"The outputs {'match' if same else 'DIFFER'}. The managed run took"
          f" {managed.peak_bytes / plain.peak_bytes:.0%} of the memory, {'inside' if inside else 'OVER'} its limit,"
          f" and {managed.seconds / plain.seconds:.1f} times the time.")
    return same and inside


if __name__ == "__main__":
    try:
        sys.exit(0 if demonstrate() else 1)
    except (BenchError, OSError) as error:
        sys.exit(f"demo: {error}")
    except KeyboardInterrupt:
        sys.exit(130)
