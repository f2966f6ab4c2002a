"""Reads a dump, of this release or an earlier one, and trusts nothing in it. docs/observing.md has the format."""
import dataclasses
import json
from pathlib import Path
from typing import Any, NoReturn

NEWEST_VERSION = 1
# Twice what the library can write.
MOST_BYTES = 8 << 20
MOST_ITEMS = 4096
PAGE_BYTES = 4096


class ReportError(Exception):
    """The message names the file and the cause."""


@dataclasses.dataclass(frozen=True)
class Moment:
    seconds: float
    resident: int
    compressed: int
    swapped: int
    needed: int
    fault_rate: int
    growth_locked: bool


@dataclasses.dataclass(frozen=True)
class Bucket:
    start: int
    end: int
    faults: int
    pages: int


@dataclasses.dataclass(frozen=True)
class Frame:
    module: str
    offset: int
    symbol: str


@dataclasses.dataclass(frozen=True)
class Site:
    bytes: int
    cold_bytes: int
    faults: int
    frames: tuple[Frame, ...]


@dataclasses.dataclass(frozen=True)
class Usage:
    """What a dump says both of its process and of its job."""
    limit: int
    peak: int
    needed: int
    fault_seconds: float
    faults: int
    pages_evicted: int
    pages_faulted_in: int
    pages_compressed: int
    packed_bytes: int
    swap_written: int
    swap_read: int


@dataclasses.dataclass(frozen=True)
class Job(Usage):
    """The totals of all processes, up to the moment of a dump."""
    first_pid: int
    has_page_counts: bool  # the first release wrote none


@dataclasses.dataclass(frozen=True)
class Dump(Usage):
    pid: int
    command: str
    engine: str
    running: bool
    job: Job
    seconds: float
    cpu_seconds: float
    children_cpu_seconds: float
    expense_hits: int
    profit_hits: int
    swap_hits: int
    timeline: tuple[Moment, ...]
    distances: tuple[Bucket, ...]
    sites: tuple[Site, ...] | None  # None if they were off
    is_whole_job: bool = False  # made by jobs.py, and read from no file

    @property
    def packed_share(self) -> float:
        """What is left of a page once it is compressed."""
        return min(1, self.packed_bytes / (self.pages_compressed * PAGE_BYTES)) if self.pages_compressed else 1


class Fields:
    """A JSON object. A key that is missing reads as zero or as empty, since an earlier release may not have had it."""

    def __init__(self, values: Any, where: str) -> None:
        if not isinstance(values, dict):
            raise ReportError(f"it is damaged: {where} is not an object")
        self.values: dict[str, Any] = values

    def refuse(self, key: str, wanted: str) -> NoReturn:
        raise ReportError(f"it is damaged: '{key}' is not {wanted}")

    def number(self, key: str) -> int:
        value = self.values.get(key, 0)
        if type(value) is not int or not 0 <= value < 1 << 64:
            self.refuse(key, "a whole number from 0 to 2^64")
        return value

    def seconds(self, key: str) -> float:
        return self.number(key) / 1e9

    def flag(self, key: str) -> bool:
        return self.values.get(key) is True

    def text(self, key: str) -> str:
        value = self.values.get(key, "")
        if not isinstance(value, str):
            self.refuse(key, "a string")
        return printable(value)

    def items(self, key: str) -> list["Fields"]:
        value = self.values.get(key, [])
        if not isinstance(value, list) or len(value) > MOST_ITEMS:
            self.refuse(key, f"a list of at most {MOST_ITEMS} items")
        return [Fields(item, f"an item of '{key}'") for item in value]


def printable(text: str) -> str:
    """Replaces control characters, marks of direction and lone surrogates."""
    return "".join(character if character.isprintable() else "\ufffd" for character in text)


def parse_moment(item: Fields) -> Moment:
    return Moment(item.seconds("nanoseconds"), item.number("resident_bytes"), item.number("compressed_bytes"),
                  item.number("swapped_bytes"), item.number("needed_bytes"), item.number("faults_per_second"),
                  item.flag("growth_locked"))


def parse_bucket(item: Fields) -> Bucket:
    start = item.number("from_pages")
    return Bucket(start, max(item.number("to_pages"), start + 1), item.number("faults"), item.number("pages"))


def parse_site(item: Fields) -> Site:
    frames = (Frame(frame.text("module"), frame.number("offset"), frame.text("symbol"))
              for frame in item.items("frames"))
    return Site(item.number("bytes"), item.number("cold_bytes"), item.number("faults"), tuple(frames))


def parse_usage(item: Fields, peak_key: str) -> dict[str, Any]:
    """The fields of a Usage."""
    return vars(Usage(
        limit=item.number("limit_bytes"), peak=item.number(peak_key),
        needed=item.number("needed_peak_bytes") or item.number(peak_key),
        fault_seconds=item.seconds("fault_nanoseconds"), faults=item.number("faults"),
        pages_evicted=item.number("pages_evicted"), pages_faulted_in=item.number("pages_faulted_in"),
        pages_compressed=item.number("pages_compressed"), packed_bytes=item.number("bytes_compressed_to"),
        swap_written=item.number("swap_bytes_written"), swap_read=item.number("swap_bytes_read")))


def parse_job(item: Fields) -> Job:
    return Job(**parse_usage(item, "peak_bytes"), first_pid=item.number("first_pid"),
               has_page_counts="pages_evicted" in item.values)


def parse(values: Any) -> Dump:
    version = values.get("version") if isinstance(values, dict) else None
    if type(version) is int and version > NEWEST_VERSION and {"pid", "command", "limit_bytes"} & values.keys():
        raise ReportError(f"its format, version {version}, is newer than this memstretch reads "
                          f"({NEWEST_VERSION}); upgrade memstretch")
    if type(version) is not int or version < 1 or not {"command", "limit_bytes", "peak_rss_bytes"} <= values.keys():
        raise ReportError("it is JSON, but not a memstretch dump; make one with --stats FILE")
    top = Fields(values, "the dump")
    return Dump(
        pid=top.number("pid"), command=top.text("command"), engine=top.text("engine"), running=top.flag("running"),
        job=parse_job(Fields(values.get("job", {}), "'job'")), **parse_usage(top, "peak_rss_bytes"),
        seconds=top.seconds("elapsed_nanoseconds"), cpu_seconds=top.seconds("cpu_nanoseconds"),
        children_cpu_seconds=top.seconds("children_cpu_nanoseconds"),
        expense_hits=top.number("expense_hits"), profit_hits=top.number("profit_hits"),
        swap_hits=top.number("swap_hits"), timeline=tuple(map(parse_moment, top.items("timeline"))),
        distances=tuple(map(parse_bucket, top.items("refault_distances"))),
        sites=tuple(map(parse_site, top.items("sites"))) if "sites" in values else None)


def decode(data: bytes) -> Any:
    if len(data) > MOST_BYTES:
        raise ReportError(f"it is too large for a dump, at over {MOST_BYTES >> 20} MiB")
    if not data.strip():
        raise ReportError("it is empty")
    if not data.lstrip().startswith((b"{", b"[")):
        raise ReportError("it is not JSON, so not a memstretch dump; make one with --stats FILE")
    try:
        return json.loads(data)
    except RecursionError as error:
        raise ReportError("it is nested too deeply for a dump") from error
    except ValueError as error:
        raise ReportError(f"it is truncated or damaged: {error}") from error


def load(path: Path) -> Dump:
    try:
        with path.open("rb") as file:
            return parse(decode(file.read(MOST_BYTES + 1)))
    except OSError as error:
        raise ReportError(f"cannot read {path}: {error.strerror}") from error
    except ReportError as error:
        raise ReportError(f"cannot use {path}: {error}") from error
