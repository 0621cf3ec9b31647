"""Runs the program in processes of its own, so that its MPI and HDF5 never meet those of Python."""

import inspect
import os
import re
import shlex
import shutil
import signal
import subprocess
import warnings
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

from tqdm.auto import tqdm

Path = str | os.PathLike[str]
PROGRESS = "progress: "


class OhmenError(Exception):
    """The program's own message. `status` is 2 for bad input, 1 for a failure, and 75 at the wall time."""

    def __init__(self, message: str, status: int = 2) -> None:
        super().__init__(message)
        self.status = status


class OhmenWarning(UserWarning):
    """One of the program's warnings."""


def flags(options: Mapping[str, Any]) -> list[str]:
    """`drop_unusable=True` becomes `--drop-unusable`, and `spacing=2` becomes `--spacing=2`."""
    named = {f"--{name.replace('_', '-')}": value for name, value in options.items()}
    return [flag if it is True else f"{flag}={it}" for flag, it in named.items() if it is not None and it is not False]


def run(arguments: Iterable[Path], ranks: int = 1, progress: bool = False) -> str:
    """Gives the log. The variables OHMEN and OHMEN_LAUNCHER replace `ohmen` and `mpirun`."""
    if ranks < 1:
        raise ValueError(f"ranks is {ranks}; give 1 or more")
    launcher = [*shlex.split(os.environ.get("OHMEN_LAUNCHER", "mpirun")), "-n", str(ranks)] if ranks > 1 else []
    program = os.environ.get("OHMEN", "ohmen")
    for name in [program, *launcher[:1]]:
        if shutil.which(name) is None:
            raise OhmenError(f"{name} was not found; install it, and put it on the PATH or name it in $OHMEN")
    with subprocess.Popen(
        [*launcher, program, *(os.fspath(argument) for argument in arguments)],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        errors="replace",
        env=os.environ | {"OHMEN_PROGRESS": "lines"},
        start_new_session=True,
    ) as process:
        try:
            lines = _follow(process.stdout or [], progress)
        except BaseException:
            _stop(process)
            raise
    for line in lines:
        if line.startswith("warning: "):
            warnings.warn(line.removeprefix("warning: "), OhmenWarning, stacklevel=_frames_in_package())
    if process.returncode != 0:
        errors = [line.removeprefix("error: ") for line in lines if line.startswith("error: ")]
        message = re.sub(r"--(resume|force)\b", r"\1=True", "\n".join(errors[:1] or lines[-10:]))
        raise OhmenError(message, process.returncode)
    return "\n".join(lines)


def _frames_in_package() -> int:
    """So that a warning points at the user's own line."""
    return next(
        at for at, frame in enumerate(inspect.stack(0)) if frame.frame.f_globals.get("__package__") != __package__
    )


def _follow(output: Iterable[str], progress: bool) -> list[str]:
    """Moves a bar by the lines of progress, and gives the others."""
    lines = []
    with tqdm(total=100, disable=not progress, leave=False, bar_format="{desc} {bar} {percentage:3.0f}%") as bar:
        for line in output:
            if line.startswith(PROGRESS):
                share, _, words = line.removeprefix(PROGRESS).partition(" ")
                bar.n = 100 * float(share)
                bar.set_description_str(words.strip())
            else:
                lines.append(line.rstrip("\n"))
    return lines


def _stop(process: subprocess.Popen[str]) -> None:
    """A checkpoint appears whole or not at all, so the last one stays."""
    for sent in (signal.SIGTERM, signal.SIGKILL):
        with suppress(ProcessLookupError, subprocess.TimeoutExpired):
            os.killpg(process.pid, sent)
            process.communicate(timeout=10)
            return
