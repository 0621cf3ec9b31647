"""A survey in memory. The program reads the instruments' files, and this reads only what it makes of them."""

from dataclasses import dataclass, field
from pathlib import Path as File
from tempfile import TemporaryDirectory
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from ._program import Path, flags, run

ELECTRODES = ["a", "b", "m", "n"]
IP_HOLDS = "# The column ip holds:"
UNITS = ["mV/V", "mrad"]
# Without this, the program could take a bent line's y for its elevation, as pyGIMLi does.
LITERAL = "# z is the elevation"


@dataclass(eq=False)
class Survey:
    """Electrodes as rows of x, y, z in metres, and a table of readings.

    The table has `a`, `b`, `m` and `n`, counted from 1 with 0 for a remote; `r` in Ω, or `rhoa`; and perhaps `err` as a
    fraction, and `ip` and `iperr` in `phase_unit`, which is "mrad" or "mV/V".
    """

    electrodes: NDArray[np.float64]
    readings: pd.DataFrame
    topography: NDArray[np.float64] = field(default_factory=lambda: np.empty((0, 3)))
    phase_unit: str | None = None

    def __post_init__(self) -> None:
        self.electrodes, self.topography = _points(self.electrodes), _points(self.topography)
        if missing := [name for name in ELECTRODES if name not in self.readings]:
            raise ValueError(f"the readings lack {', '.join(missing)}; name their columns a, b, m and n")
        if self.phase_unit not in [None, *UNITS]:
            raise ValueError(f"phase_unit is {self.phase_unit!r}; give one of {UNITS}")

    @classmethod
    def read(cls, path: Path, **options: Any) -> Self:
        """From any format. The `options` are the flags of `ohmen convert`, such as `electrodes="places.csv"`."""
        with TemporaryDirectory() as folder:
            run(["convert", path, "--out", (converted := File(folder, "survey.ohm")), *flags(options)])
            lines = converted.read_text(encoding="utf-8").splitlines()
        unit = next((unit for line in lines if line.startswith(IP_HOLDS) for unit in UNITS if unit in line), None)
        lines, blocks = lines[next(at for at, line in enumerate(lines) if not line.startswith("#")) :], []
        while lines:
            count, names = int(lines[0].split()[0]), lines[1].split()[1:]
            blocks.append(pd.DataFrame(np.loadtxt(lines[2 : 2 + count], ndmin=2), columns=names))
            lines = lines[2 + count :]
        ground = blocks[2].to_numpy() if len(blocks) > 2 else np.empty((0, 3))
        return cls(blocks[0].to_numpy(), blocks[1].astype(dict.fromkeys(ELECTRODES, int)), ground, unit)

    @classmethod
    def from_numpy(cls, electrodes: ArrayLike, abmn: ArrayLike, **columns: ArrayLike) -> Self:
        """From rows of x, z or x, y, z; rows of A, B, M, N; and `columns` such as `r=` and `err=`."""
        table = pd.DataFrame(np.asarray(abmn), columns=ELECTRODES)
        return cls(_points(electrodes), table.assign(**{name: np.asarray(it) for name, it in columns.items()}))

    @classmethod
    def from_pygimli(cls, data: Any) -> Self:
        """From a `DataContainerERT`, by way of its own file."""
        with TemporaryDirectory() as folder:
            data.save(str(saved := File(folder, "survey.dat")))
            return cls.read(saved, drop_unusable=True)

    def to_pygimli(self) -> Any:
        """A `DataContainerERT`. A line along x gets its elevations as y, as pyGIMLi's 2D meshes have them."""
        import pygimli

        data, (x, y, z) = pygimli.DataContainerERT(), self.electrodes.T
        data.setSensorPositions(np.column_stack([x, z, 0 * z]) if np.ptp(y) == 0 else self.electrodes)
        data.resize(len(self.readings))
        for name, values in self.readings.items():
            data[str(name)] = values.to_numpy(dtype=float) - (name in ELECTRODES)
        data["valid"] = np.ones(len(self.readings))
        return data

    def write(self, path: Path) -> None:
        """In the unified format."""
        File(path).write_text(self._text(), encoding="utf-8")

    def __repr__(self) -> str:
        columns = " ".join(map(str, self.readings))
        return f"<Survey of {len(self.electrodes)} electrodes and {len(self.readings)} readings: {columns}>"

    def _text(self) -> str:
        def block(table: pd.DataFrame, remark: str = "") -> str:
            rows = table.to_csv(sep=" ", header=False, index=False, na_rep="nan", lineterminator="\n")
            return f"{len(table)}{remark}\n# {' '.join(map(str, table))}\n{rows}"

        electrodes, ground = (
            pd.DataFrame(points, columns=list("xyz")) for points in (self.electrodes, self.topography)
        )
        unit = f"{IP_HOLDS} {self.phase_unit}\n" if self.phase_unit else ""
        return unit + block(electrodes, f" {LITERAL}") + block(self.readings) + (block(ground) if len(ground) else "")


def _points(given: ArrayLike) -> NDArray[np.float64]:
    points = np.asarray(given, dtype=float)
    if points.ndim != 2 or points.shape[1] not in (2, 3):
        raise ValueError(f"positions have the shape {points.shape}; give rows of x, z or of x, y, z")
    return np.insert(points, 1, 0.0, axis=1) if points.shape[1] == 2 else points
