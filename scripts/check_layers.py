#!/usr/bin/python3
"""Checks the library's includes against cmake/layers.txt, and prints a line for each that breaks its rules.

Usage: check_layers.py [ROOT]
"""
import graphlib
import os
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

TABLE = "cmake/layers.txt"
SOURCE_SUFFIXES = {".c", ".h", ".def", ".S"}
INCLUDE = re.compile(r'\s*#\s*include\s*["<]([^">]+)[">]')


class Rules(NamedTuple):
    layers: list[str]  # top first
    forbidden: list[tuple[str, str]]  # the start of a file's path, and of a path that it may not include


class Include(NamedTuple):
    source: str
    line: int
    header: str

    def __str__(self) -> str:
        return f"{self.source}:{self.line}: includes {self.header}"


def read_rules(root: Path) -> Rules:
    rules = Rules([], [])
    for number, line in enumerate((root / TABLE).read_text().splitlines(), 1):
        words = line.partition("#")[0].split()
        if len(words) == 2 and words[0] == "layer":
            rules.layers.append(words[1])
        elif len(words) > 2 and words[0] == "forbid":
            rules.forbidden.extend((words[1], path) for path in words[2:])
        elif words:
            sys.exit(f"{TABLE}:{number}: expected 'layer FOLDER' or 'forbid PATH PATH...'")
        for path in words[1:]:
            if not (root / path).exists():
                sys.exit(f"{TABLE}:{number}: there is no {path}")
    return rules


def find_sources(root: Path, rules: Rules) -> list[str]:
    top_folders = {layer.split("/")[0] for layer in rules.layers}
    paths = (path for folder in top_folders for path in (root / folder).rglob("*"))
    return sorted(str(path.relative_to(root)) for path in paths if path.suffix in SOURCE_SUFFIXES)


def read_includes(root: Path, source: str) -> Iterator[Include]:
    """Those that name a file of the project, whether from the source's own folder or from the root."""
    for number, line in enumerate((root / source).read_text().splitlines(), 1):
        if match := INCLUDE.match(line):
            candidates = (os.path.normpath(os.path.join(folder, match[1])) for folder in (layer_of(source), ""))
            if header := next((path for path in candidates if (root / path).is_file()), None):
                yield Include(source, number, header)


def layer_of(path: str) -> str:
    return os.path.dirname(path)


def module_of(path: str) -> str:
    return os.path.splitext(path)[0]


def order_faults(include: Include, rules: Rules) -> Iterator[str]:
    own, other = layer_of(include.source), layer_of(include.header)
    if other not in rules.layers:
        yield f"{include}, which is in no layer"
    elif rules.layers.index(other) < rules.layers.index(own):
        yield f"{include}, but {other}/ is above {own}/"


def forbidden_faults(includes: list[Include], sources: str, headers: str) -> Iterator[str]:
    """A header that includes a forbidden one, however indirectly, is forbidden too."""
    leads_to = {include.header: include.header for include in includes if include.header.startswith(headers)}
    outside = [include for include in includes if not include.source.startswith(sources)]
    while found := [include for include in outside if include.header in leads_to and include.source not in leads_to]:
        leads_to.update((include.source, leads_to[include.header]) for include in found)
    for include in includes:
        if include.source.startswith(sources) and (header := leads_to.get(include.header)):
            through = "" if header == include.header else f" and through it {header}"
            yield f"{include}{through}, which is forbidden under {sources}"


def cycle_faults(includes: list[Include]) -> Iterator[str]:
    """A cycle that leaves its folder has an include that points upward, so only those within a folder are sought."""
    uses: dict[str, dict[str, Include]] = {}
    for include in includes:
        user, used = module_of(include.source), module_of(include.header)
        if user != used and layer_of(user) == layer_of(used):
            uses.setdefault(user, {}).setdefault(used, include)
    while True:
        try:
            graphlib.TopologicalSorter(uses).prepare()
            return
        except graphlib.CycleError as error:
            cycle = error.args[1][::-1]
            # Taking its includes out lets the next search find another cycle.
            steps = [uses[user].pop(used) for user, used in zip(cycle, cycle[1:])]
            yield "a cycle of modules:" + "".join(f"\n    {step}" for step in steps)


def find_faults(root: Path) -> Iterator[str]:
    rules = read_rules(root)
    includes: list[Include] = []
    for source in find_sources(root, rules):
        if layer_of(source) in rules.layers:
            includes.extend(read_includes(root, source))
        else:
            yield f"{source}: its folder is not a layer"
    for include in includes:
        yield from order_faults(include, rules)
    for sources, headers in rules.forbidden:
        yield from forbidden_faults(includes, sources, headers)
    yield from cycle_faults(includes)


def main() -> None:
    faults = list(find_faults(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).resolve().parent.parent))
    if faults:
        sys.exit("\n".join([*faults, f"The layers and their rules are in {TABLE}."]))


if __name__ == "__main__":
    main()
