"""Workloads whose size is a parameter, for the guest and the experiments. Each function writes the inputs that are
missing from `directory`, and returns the program that reads them."""
import os
import random
from collections.abc import Callable, Sequence
from pathlib import Path

from benchmark import inputs
from benchmark.programs import Program
from benchmark.project import MIB, call

# Each level adds headers, which raise the compiler's memory at little cost in time.
HEADERS = ("string map vector sstream", "algorithm functional unordered_map memory", "random regex future filesystem")


def provide(directory: Path, name: str, write: Callable[[Path], object]) -> str:
    if not (directory / name).exists():
        directory.mkdir(parents=True, exist_ok=True)
        partial = directory / f"{name}.partial"
        partial.unlink(missing_ok=True)
        write(partial)
        partial.rename(directory / name)
    return name


def copied(directory: Path, name: str) -> str:
    inputs.prepare(directory, [name])
    return name


def log(directory: Path, lines: int) -> str:
    def write(path: Path) -> None:
        rng = random.Random(1)
        with path.open("w") as out:
            for second in range(lines):
                out.write(f"2026-03-01T{second // 3600:02}:{second // 60 % 60:02}:{second % 60:02} "
                          f"host{rng.randrange(40)} GET /api/orders/{rng.randrange(500)} "
                          f"status={rng.choice((200, 200, 404))} bytes={rng.randrange(9999)}\n")

    return provide(directory, f"log-{lines}.txt", write)


def python(directory: Path, lines: int) -> Program:
    names = copied(directory, "records.py"), log(directory, lines)
    return Program(f"/usr/bin/python3 {' '.join(names)}", names)


def orders(rows: int) -> list[str]:
    """The statements of orders.sql: two that fill the table, then the queries."""
    return (inputs.SOURCES / "orders.sql").read_text().replace("2500000", str(rows)).splitlines()


def sqlite(directory: Path, rows: int) -> Program:
    name = provide(directory, f"orders-{rows}.sql", lambda path: path.write_text("\n".join(orders(rows)) + "\n"))
    return Program(f"sqlite3 :memory: '.read {name}'", (name,))


def unit(directory: Path, level: int, compiler: str = "g++") -> str:
    """Preprocessed, since opening hundreds of headers is slow in the guest."""
    def write(path: Path) -> None:
        source = path.with_suffix(".cc")
        source.write_text("".join(f"#include <{name}>\n" for name in " ".join(HEADERS[:level]).split()) +
                          "std::string first(std::map<std::string, std::vector<int>> table)\n"
                          '{ std::ostringstream out; out << table["key"].at(0); return out.str(); }\n')
        call(compiler, "-E", "-P", source, "-o", path)
        source.unlink()

    return provide(directory, f"unit-{compiler}-{level}.ii", write)


def cc1plus(directory: Path, level: int) -> Program:
    name = unit(directory, level)
    return Program(f"{{cc1plus}} -quiet -O1 -fpreprocessed {name} -o -", (name,))


def build(directory: Path, level: int, units: int, jobs: int) -> Program:
    names = copied(directory, "copies.mk"), unit(directory, level)
    return Program(f"make -s -f copies.mk -j{jobs} OUT={{scratch}} SOURCE={names[1]} COUNT={units}", names,
                   several_processes=True)


def clang(directory: Path, level: int) -> Program:
    name = unit(directory, level, "clang++")
    return Program(f"clang++ -O2 -g -w -S {name} -o -", (name,))


def link(directory: Path, every: int) -> Program:
    """Links one in `every` of LLVM's static libraries with GNU ld."""
    def write(path: Path) -> None:
        libraries = sorted(Path(call("llvm-config", "--libdir").strip()).glob("libLLVM*.a"))
        path.write_text("".join(f"{library}\n" for library in libraries[::every]))

    name = provide(directory, f"libraries-{every}", write)
    return Program(f"sh -ec 'g++ -fuse-ld=bfd -shared -Wl,--whole-archive @{name} -Wl,--no-whole-archive -o $0/big; "
                   "cksum <$0/big' {scratch}", (name,), several_processes=True)


def mummer(directory: Path, bases: int) -> Program:
    def write_query(path: Path) -> None:
        query = inputs.genome(bases // 12)
        del query[::97]
        inputs.write_fasta(path, "query", query)

    names = (provide(directory, f"reference-{bases}.fa", lambda path: inputs.write_fasta(path, "reference",
                                                                                         inputs.genome(bases))),
             provide(directory, f"query-{bases}.fa", write_query))
    return Program(f"mummer -mum -l 40 {' '.join(names)}", names)


def database(directory: Path, rows: int) -> Program:
    """SQLite maps its file shared and read-only. The queries scan it, sort in the heap, and use an index."""
    *filling, scan, group = orders(rows)
    name = provide(directory, f"orders-{rows}.db",
                   lambda path: call("sqlite3", path, " ".join([*filling, "create index by_k on t(k);"])))
    statements = ["pragma mmap_size=2000000000;", "pragma temp_store=memory;", scan, group,
                  "select count(*),max(note) from t indexed by by_k where k<4000;", scan, group]
    queries = provide(directory, "mapped.sql", lambda path: path.write_text("\n".join(statements) + "\n"))
    return Program(f"sqlite3 -readonly {name} '.read {queries}'", (name, queries))


def mapped_file(directory: Path, kind: str, passes_mib: Sequence[int]) -> Program:
    """`kind` is text or random. The file repeats one block, which helps no codec, since each page is compressed
    alone."""
    def write(path: Path) -> None:
        text = kind == "text"
        block = (directory / log(directory, 20_000)).read_bytes()[:MIB] if text else random.Random(4).randbytes(MIB)
        with path.open("wb") as out:
            out.writelines(block for _ in range(max(passes_mib)))
            out.flush()
            os.fsync(out.fileno())  # dirty pages cannot be dropped from the page cache

    names = copied(directory, "scan.py"), provide(directory, f"{kind}-{max(passes_mib)}m", write)
    return Program(f"/usr/bin/python3 {' '.join([*names, *map(str, passes_mib)])}", names)
