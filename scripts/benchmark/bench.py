"""Runs programs plainly and under memstretch, and prints peaks and time ratios beside their targets.

Flags after -- go to memstretch, as in: scripts/bench half -p python -r 1 -- --codec lz4
The status is 1 if a run failed, was stopped, gave another output or went over its limit, and 3 if a figure is only
outside the bound that its suite sets.
"""
import argparse
import dataclasses
import io
import sys
from collections.abc import Sequence
from pathlib import Path

from benchmark import codec_suite, inputs, report
from benchmark.compare import Unfinished, compare
from benchmark.programs import PROGRAMS
from benchmark.project import BUILD, MIB, BenchError, Site, open_site, run_script
from benchmark.suites import CODECS, GROUPS, SUITES, Case, Suite


def positive(text: str) -> int:
    if int(text) < 1:
        raise ValueError(text)
    return int(text)


def describe_suites() -> str:
    lines = [f"  {name:10}{title_of(suite)}: {', '.join(dict.fromkeys(case.program for case in suite.cases))}"
             for name, suite in SUITES.items()]
    lines += [f"  {CODECS:10}The codecs on the heaps of {', '.join(codec_suite.HEAPS)}", "", "groups of suites:"]
    lines += [f"  {name:10}{' '.join(members)}" for name, members in GROUPS.items() if name != "all"] + ["  all"]
    return "suites:\n" + "\n".join(lines)


def parse_arguments(arguments: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="scripts/bench", description=__doc__, epilog=describe_suites(),
                                     formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("suites", nargs="*", metavar="SUITE", help="suites or groups (default: core)")
    parser.add_argument("-p", "--programs", type=lambda text: text.split(","), default=[], metavar="A,B",
                        help="only these programs; with no suite, these alone and with no targets")
    parser.add_argument("-s", "--share", type=positive, metavar="PERCENT",
                        help="the limit, as a percentage of the plain peak; drops the targets")
    parser.add_argument("-r", "--repeats", type=positive, default=3, metavar="N", help="pairs of runs (default: 3)")
    parser.add_argument("--engine", help="short for -- --engine ENGINE")
    parser.add_argument("--docker", action=argparse.BooleanOptionalAction,
                        help="run under a seccomp filter like Docker's, or not (default: as the suite says)")
    parser.add_argument("--patience", type=positive, metavar="N",
                        help="stop a run at N times the plain time, plus a minute (default: 50); in the group real, "
                        "with no extra minute (default: 10)")
    parser.add_argument("--inputs", type=Path, default=BUILD / "inputs", metavar="DIRECTORY",
                        help="where generated inputs are kept (default: build/inputs)")
    parser.add_argument("--build", type=Path, metavar="DIRECTORY", help="measure this build as it is")
    split = arguments.index("--") if "--" in arguments else len(arguments)
    options = parser.parse_intermixed_args(arguments[:split])
    options.flags = (["--engine", options.engine] if options.engine else []) + arguments[split + 1:]
    for name in options.suites:
        if name not in (*GROUPS, *GROUPS["all"]):
            parser.error(f"no suite is called '{name}'; see --help")
    for name in options.programs:
        if name not in PROGRAMS:
            parser.error(f"no program is called '{name}'; there are {', '.join(PROGRAMS)}")
    if any(flag.startswith(("-m", "--limit", "--stats")) for flag in options.flags):
        parser.error("bench sets the limit and the stats itself; use --share")
    return options


def choose(options: argparse.Namespace) -> tuple[dict[str, Suite], list[str]]:
    """Returns the suites, cut down to the chosen programs, and the programs whose heaps the codecs get."""
    if options.programs and not options.suites:
        cases = tuple(Case(name, (options.share or 50) / 100) for name in options.programs)
        return {"chosen": Suite("No targets", cases)}, []
    names = [member for name in options.suites or ["core"] for member in GROUPS.get(name, (name,))]
    chosen = {}
    for name in (name for name in names if name != CODECS):
        suite = SUITES[name]
        cases = tuple(Case(case.program, options.share / 100) if options.share else case
                      for case in suite.cases if case.program in (options.programs or PROGRAMS))
        if cases:
            chosen[name] = suite if cases == suite.cases else dataclasses.replace(suite, cases=cases, mean=None,
                                                                                  scaling=None)
    heaps = [name for name in codec_suite.HEAPS if CODECS in names and name in (options.programs or PROGRAMS)]
    if not chosen and not heaps:
        raise BenchError("those suites have none of those programs")
    return chosen, heaps


def available_mib() -> int:
    words = Path("/proc/meminfo").read_text().split()
    return int(words[words.index("MemAvailable:") + 1]) * 1024 // MIB


def with_options(suite: Suite, options: argparse.Namespace) -> Suite:
    return dataclasses.replace(suite, flags=(*suite.flags, *options.flags), patience=options.patience or suite.patience,
                               docker=suite.docker if options.docker is None else options.docker)


def title_of(suite: Suite) -> str:
    return suite.title + (", under Docker's filter" if suite.docker else "") + (
        f" ({' '.join(suite.flags)})" if suite.flags else "")


def run_suite(name: str, suite: Suite, site: Site, repeats: int, score: report.Score) -> None:
    print(f"\n{name}: {title_of(suite)}", report.HEADING, sep="\n")
    results = []
    for case in suite.cases:
        needed = PROGRAMS[case.program].needs_mib
        if needed > available_mib() * 0.9:
            print(f"{case.program:15}skipped: the plain run needs {needed} MiB, and {available_mib()} are available")
            continue
        try:
            result = compare(case, suite, site, repeats)
        except BenchError as error:
            print(f"{case.program:15}{score.fail(str(error))}")
            continue
        if isinstance(result, Unfinished):
            report.print_unfinished(result, score)
        else:
            report.print_case(result, score)
            results.append(result)
    report.print_summary(suite, results, score)


def prepare(names: Sequence[str], options: argparse.Namespace) -> None:
    run_script("install-packages", *{PROGRAMS[name].packages for name in names})
    if not options.build:
        run_script("build")
    inputs.prepare(options.inputs, {file for name in names for file in PROGRAMS[name].inputs})


def main() -> int:
    options = parse_arguments(sys.argv[1:])
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(line_buffering=True)
    score = report.Score()
    try:
        suites, heaps = choose(options)
        prepare([case.program for suite in suites.values() for case in suite.cases] + heaps, options)
        build = (options.build or BUILD).resolve()
        with open_site(options.inputs.resolve(), build) as site:
            for name, suite in suites.items():
                run_suite(name, with_options(suite, options), site, options.repeats, score)
            if heaps:
                codec_suite.run(heaps, site, build, score)
    except (BenchError, OSError) as error:
        sys.exit(f"bench: {error}")
    except KeyboardInterrupt:
        return 130
    print(f"\n{score.met} targets met, {score.missed} missed, {score.broken} failures")
    return 1 if score.broken else 3 if score.missed else 0


if __name__ == "__main__":
    sys.exit(main())
