"""A config is a file, keywords, or both. The keywords reach the program as `--set`, and it checks them."""

import json
import os
from collections.abc import Iterator, Mapping
from functools import reduce
from hashlib import sha256
from pathlib import Path as File
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

from ._program import OhmenError, Path, flags, run
from ._result import Result
from ._survey import Survey


class Config:
    """The tables of the config reference, as keywords: `Config(survey={"data": "line.csv"}, seed=1)`.

    A dictionary adds to the table of that name, unless it names a `kind`: then it replaces the table. `survey["data"]`
    may be a `Survey`, or a list of them, and a data frame may stand for the file of a table. Paths are relative to the
    working directory, and a `file`'s to that file.
    """

    def __init__(self, file: Path | None = None, /, **tables: Any) -> None:
        self._file = file
        self._settings = list(_assignments("", tables))

    def update(self, **tables: Any) -> "Config":
        """A copy with these `tables` too."""
        copy = Config(self._file, **tables)
        copy._settings[:0] = self._settings
        return copy

    def check(self, out: Path | None = None) -> str:
        """Gives the log of `ohmen check`, or raises its error. With a folder `out`, it draws check.html there."""
        return self._run("check", flags({"out": out}))

    def run(self, command: str, out: Path, ranks: int = 1, **options: Any) -> str:
        """Gives the log of another `command`, such as "forward" or "design". The `options` are its flags."""
        return self._run(command, flags({"out": out, **options}), ranks)

    def _run(
        self, command: str, arguments: list[str], ranks: int = 1, progress: bool = False, kept: Path | None = None
    ) -> str:
        with TemporaryDirectory() as scratch:
            (empty := File(scratch, "config.toml")).write_text("seed = 0\n")
            settings = [f"--set={key}={_toml(value, File(kept or scratch))}" for key, value in self._settings]
            try:
                return run([command, self._file or empty, *settings, *arguments], ranks, progress)
            except OhmenError as error:
                # The user wrote neither these flags nor that file.
                sources = [f"{setting.replace('=', ' ', 1)}: " for setting in settings] + [f"{empty}: "]
                raise OhmenError(reduce(str.removeprefix, sources, str(error)), error.status) from None

    def __repr__(self) -> str:
        return f"Config({self._file!r}, {dict(self._settings)!r})"


def init(data: Path, out: Path = "site.toml", **options: Any) -> Config:
    """Writes a config for a survey file, with zones proposed from it. The `options` are the flags of `ohmen init`."""
    run(["init", data, *flags({"out": out, **options})])
    return Config(out)


def invert(
    config: Config | Path,
    out: Path,
    *,
    ranks: int = 1,
    resume: bool = False,
    force: bool = False,
    progress: bool = True,
) -> Result:
    """Inverts into the folder `out`. An interrupt leaves the last checkpoint, from which `resume=True` goes on."""
    config = config if isinstance(config, Config) else Config(config)
    try:
        config._run("invert", flags({"out": out, "resume": resume, "force": force}), ranks, progress, kept=out)
    except KeyboardInterrupt as interrupt:
        interrupt.add_note(f"To go on from the last checkpoint in {out}, call invert again with resume=True.")
        raise
    return Result(out)


def _assignments(prefix: str, table: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    for name, value in table.items():
        if isinstance(value, Mapping) and not {"kind", "shape"} & value.keys():
            yield from _assignments(f"{prefix}{name}.", value)
        elif value is not None:
            yield prefix + name, value


def _toml(value: Any, folder: File) -> str:
    """Surveys and data frames are written into the `folder`."""
    match value:
        case Survey():
            return _toml(_store(value._text(), folder, "survey-{}.ohm"), folder)
        case pd.DataFrame():
            return _toml(_store(value.to_csv(index=False), folder, "table-{}.csv"), folder)
        case str() | os.PathLike():
            return json.dumps(os.fspath(value), ensure_ascii=False)
        case bool() | int():
            return json.dumps(value)
        case float():
            return repr(float(value))
        case np.ndarray() | np.generic():
            return _toml(value.tolist(), folder)
        case list() | tuple():
            return f"[{','.join(_toml(item, folder) for item in value)}]"
        case Mapping():
            return f"{{{','.join(f'{key}={_toml(it, folder)}' for key, it in value.items() if it is not None)}}}"
    raise TypeError(f"a config cannot hold {value!r}; give numbers, text, paths, lists, dictionaries or data frames")


def _store(text: str, folder: File, name: str) -> File:
    """Under a name of its own, so that the input of an earlier run is not lost."""
    folder.mkdir(parents=True, exist_ok=True)
    (path := folder / name.format(sha256(text.encode()).hexdigest()[:8])).write_text(text, encoding="utf-8")
    return path
