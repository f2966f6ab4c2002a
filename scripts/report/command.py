"""Draws the dumps that --stats FILE wrote as one HTML page, and suggests a limit. Dumps of one command at several
limits improve the prediction."""
import argparse
import importlib.util
import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

from report import page
from report.dump import Dump, ReportError, load, printable
from report.prediction import predict

STATUS_REFUSED = 125
SYSTEM_PYTHON = "/usr/bin/python3"


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ReportError(f"{message}; see memstretch report --help")


def find_matplotlib() -> None:
    """The first Python in PATH may be an environment that lacks what the system's has."""
    if importlib.util.find_spec("matplotlib"):
        return
    if sys.executable != SYSTEM_PYTHON and os.access(SYSTEM_PYTHON, os.X_OK):
        os.execv(SYSTEM_PYTHON, [SYSTEM_PYTHON, "-B", *sys.argv])
    raise ReportError("report needs matplotlib; install python3-matplotlib, or run: pip install matplotlib")


def write(path: Path, text: str) -> None:
    try:
        path.write_text(text, encoding="utf-8")
    except OSError as error:
        raise ReportError(f"cannot write {path}: {error.strerror}") from error


def advice(dumps: Sequence[Dump]) -> str:
    prediction = predict(page.by_command(dumps)[0])
    if isinstance(prediction, str):
        return prediction
    limit = prediction.suggested_limit()
    return (f"Suggested limit: {page.limit_flag(limit)}, for about {prediction.slowdown(limit):.2f} times the time "
            "with memory to spare.")


def main(arguments: Sequence[str]) -> int:
    parser = Parser(prog="memstretch report", description=__doc__)
    parser.add_argument("dumps", nargs="+", type=Path, metavar="DUMP")
    parser.add_argument("-o", "--output", type=Path, default=Path("report.html"), metavar="PAGE",
                        help="where the page goes (default: report.html)")
    try:
        options = parser.parse_intermixed_args(arguments)
        find_matplotlib()
        dumps = [load(path) for path in options.dumps]
        if os.path.exists(options.output) and any(map(options.output.samefile, options.dumps)):
            raise ReportError(f"the page would overwrite the dump {options.output}")
        write(options.output, page.render(dumps))
    except ReportError as error:
        print(f"memstretch: {printable(str(error))}", file=sys.stderr)
        return STATUS_REFUSED
    except KeyboardInterrupt:
        return 130
    print(advice(dumps))
    return 0
