"""Runs the program, and turns what it says into reports, warnings and exceptions."""

from __future__ import annotations

import json
import logging
import os
import shutil
import subprocess
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, Union

Path = Union[str, "os.PathLike[str]"]

log = logging.getLogger("tilerun")


@dataclass
class Report:
    """What became of a job's inputs."""

    written: list[str] = field(default_factory=list)  #: The run records of the sets that were made.
    skipped: list[str] = field(default_factory=list)  #: Those of the sets that were complete already.
    failed: list[str] = field(default_factory=list)  #: A message for each input that failed.
    notices: list[str] = field(default_factory=list)  #: What was passed over, or taken for granted.


class Error(RuntimeError):
    """A job failed. Its report says what was done all the same."""

    def __init__(self, message: str, report: Report | None = None) -> None:
        super().__init__(message)
        self.report = report or Report()


class UsageError(Error, ValueError):
    """The fault is in the arguments, and not in the data."""


class TilerunWarning(UserWarning):
    """The layers were made, but may not be what was meant."""


def run(inputs: Path | Iterable[Path], output: Path, **flags: Any) -> Report:
    """Write the layers of files, folders or URLs to a folder, as `tilerun run` does.

    Each keyword is a flag: scale=4, bands=[4, 3, 2], area=(11.2, 48.0, 11.4, 48.2), overwrite=True.
    """
    return execute([inputs] if isinstance(inputs, (str, os.PathLike)) else list(inputs), output, flags)


def execute(inputs: list[Path], output: Path, flags: dict[str, Any], rename: tuple[str, str] = ("", "")) -> Report:
    """Run a job. In its messages, the second name of rename takes the place of the first."""
    program = shutil.which(os.environ.get("TILERUN", "tilerun"))
    if program is None:
        raise Error("the tilerun program is not on the PATH; install it, or set TILERUN to its path")
    words = [word for name, value in flags.items() for word in spell(name, value)]
    command = [program, "run", *words, "--log-format=json", "--quiet=false", "-o", output, "--", *inputs]
    report, doubts, errors = Report(), [], []
    # In a session of its own, it hears of Ctrl-C only once, from here. A second signal would cut its tidying short.
    with subprocess.Popen(command, stdin=subprocess.DEVNULL, stderr=subprocess.PIPE, start_new_session=True,
                          encoding="utf-8", errors="replace") as process:
        try:
            for line in process.stderr or ():
                entry = parse(line)
                text = entry["msg"].replace(*rename)
                if entry["level"] == "WARN":
                    doubts.append(text)
                elif entry["level"] == "ERROR":
                    errors.append(text)
                else:
                    log.info("%s", text)
                note(report, entry, text)
        except BaseException:
            process.terminate()
            process.communicate()
            raise
    for text in doubts:
        warnings.warn(text, TilerunWarning, stacklevel=3)
    if process.returncode != 0:
        report.failed = report.failed or errors[-1:]
        kind = UsageError if process.returncode == 2 else Error
        raise kind("\n".join(errors) or f"tilerun ended with status {process.returncode}", report)
    return report


def spell(name: str, value: Any) -> list[str]:
    """Return a keyword as it is typed on the command line."""
    flag = "--" + name.replace("_", "-")
    if value is None or value is False:
        return []
    if value is True:
        return [flag]
    if getattr(value, "ndim", 0) > 1:
        raise UsageError(f"{name}= takes no image; to hide pixels, give numpy.ma.masked_array(array, mask)")
    items = [value] if isinstance(value, str) or not isinstance(value, Iterable) else list(value)
    if name == "mask":
        return [f"{flag}={item}" for item in items]
    return [flag + "=" + (":" if name == "range" else ",").join(map(str, items))]


def parse(line: str) -> dict[str, str]:
    """Read a line of the log. One that is not JSON is from a crash, or from before the flags were read."""
    if line.startswith('{"time":') and line.endswith("}\n"):
        return dict(json.loads(line))
    return {"level": "ERROR", "msg": line.rstrip().removeprefix("tilerun: ")}


def note(report: Report, entry: dict[str, str], text: str) -> None:
    status = entry.get("status")
    if status == "written":
        report.written.append(entry["record"])
    elif status == "skipped":
        report.skipped.append(entry["record"])
    elif status == "failed":
        report.failed.append(text)
    elif status is not None:
        report.notices.append(text)
