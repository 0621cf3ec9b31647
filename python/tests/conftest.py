import shutil
from pathlib import Path

import matplotlib
import pandas as pd
import pytest

import ohmen

matplotlib.use("agg")
REPOSITORY = Path(__file__).parents[2]


@pytest.fixture(scope="session")
def repository():
    return REPOSITORY


@pytest.fixture(scope="session")
def config():
    zones = [{"name": "soil", "resistivity": [50, 400]}, {"name": "rock", "resistivity": [20, 200]}]
    return ohmen.Config(
        survey={"data": REPOSITORY / "configs/data/line.ohm"},
        mesh={"refinement": 0.5},
        prior={"kind": "layers", "zones": zones},
        method={"members": 20, "max_iterations": 3},
    )


@pytest.fixture(scope="session")
def result(config, tmp_path_factory):
    folder = tmp_path_factory.mktemp("layers")
    hole = pd.DataFrame({"x": [12], "depth": [3]})
    with pytest.warns(ohmen.OhmenWarning):
        return ohmen.invert(config.update(horizons=[{"file": hole, "error": 0.2}]), folder / "run")


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def channel(tmp_path):
    for file in (REPOSITORY / "configs/data").glob("channel*.csv"):
        shutil.copy(file, tmp_path)
