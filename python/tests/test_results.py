import tracemalloc
from pathlib import Path

import h5py
import matplotlib.pyplot as plt
import numpy as np
import pytest

import ohmen
from ohmen import plot

pytestmark = pytest.mark.filterwarnings("ignore::ohmen.OhmenWarning")
STORED = Path(__file__).parents[2] / "tests/stored"
RUNS = sorted(str(path.parent.relative_to(STORED)) for path in STORED.glob("*/*/posterior.h5"))


@pytest.fixture(autouse=True)
def closed_figures():
    yield
    plt.close("all")


@pytest.mark.parametrize("run", RUNS)
def test_every_stored_result_opens_whole(run):
    whole = ohmen.Result(STORED / run)
    with h5py.File(STORED / run / "posterior.h5") as file:
        steps = [(whole.step(index), file[f"steps/{index:04}"]) for index in range(len(whole.times))]
        for result, stored in [(whole, file), *steps]:
            for group, dataset in [("summary", result.maps), ("data", result.data), ("chains", result.chains)]:
                for name, values in stored.get(group, {}).items():
                    np.testing.assert_array_equal(dataset[name], values)
                    assert dataset[name].units
            for name in {"log10_resistivity", "predicted"} & set(stored.get("ensemble", {})):
                np.testing.assert_array_equal(result.ensemble[name].isel(member=-1), stored["ensemble"][name][-1])
            assert all(values.size for group in (result.ensemble, result.prior) for values in group.compute().values())
    assert len(whole.answers) and whole.to_pyvista().n_cells == whole.maps.sizes["cell"]


def test_one_member_is_read_without_the_others(result):
    models = result.ensemble.log10_resistivity
    tracemalloc.start()
    first = models.isel(member=0).to_numpy()
    assert tracemalloc.get_traced_memory()[1] < 10 * first.nbytes < models.nbytes
    tracemalloc.stop()
    np.testing.assert_allclose(models.mean("member"), result.maps["mean"], atol=1e-5)


def test_arviz_gets_the_chains_or_else_the_members(result):
    assert dict(result.to_arviz().posterior.zone_resistivity.sizes) == {"chain": 1, "draw": 20, "zone": 2}
    assert ohmen.Result(STORED / "2/nuts").to_arviz().posterior.wrms.dims == ("chain", "draw")


def test_a_section_shows_ohm_metres_on_the_users_scale_with_its_band_and_pick(result):
    ax = plot.section(result, cmap="turbo", vmin=10, vmax=500)
    cells, _, band = ax.collections
    np.testing.assert_allclose(cells.get_array(), 10 ** result.maps["mean"])
    assert cells.get_clim() == (10, 500) and cells.cmap.name == "turbo" and ax.get_aspect() == 1
    ax.figure.canvas.draw()
    pixels = np.asarray(ax.figure.canvas.buffer_rgba())[::-1, :, :3]
    seen, unseen = (pixels[*ax.transData.transform(at).astype(int)[::-1]].min() for at in [(20, -0.5), (-2, -9.5)])
    assert seen < 150 and 200 < unseen < 255
    assert any(path.contains_point((12, -3)) for path in band.get_paths())
    assert [text.get_text()[:8] for text in ax.get_legend().get_texts()] == ["Top of r", "Borehole", "Pale: po"]


def test_the_other_figures_show_what_they_name(result):
    last = plot.members(result, [2, 5])[1]
    np.testing.assert_allclose(last.collections[0].get_array(), 10 ** result.ensemble.log10_resistivity[5], rtol=1e-5)
    assert plot.section(result, "rock").collections[0].get_clim() == (0, 1)
    assert plot.interface(result, "rock").yaxis_inverted()
    residuals = (result.data.observed - result.ensemble.predicted.mean("member")) / result.data.sigma
    np.testing.assert_allclose(plot.pseudosection(result, "residual").collections[0].get_array(), residuals, atol=1e-3)
    series = ohmen.Result(STORED / "6/kalman")
    np.testing.assert_array_equal(plot.series(series)[0].collections[0].get_array(), series.step(1).maps.change)
    assert plot.slices(ohmen.Result(STORED / "2/grid"), at=[-1, -2])[1].get_title(loc="left") == "z = -2 m"


def test_a_figure_that_cannot_be_drawn_says_what_can(result):
    for draw, words in [(plot.slices, "use section"), (plot.series, "no series")]:
        with pytest.raises(ohmen.OhmenError, match=words):
            draw(result)
    with pytest.raises(ohmen.OhmenError, match=r"name one of .*rock"):
        plot.section(result, "clay")
    with pytest.raises(ohmen.OhmenError, match="no member 20; give 0 to 19"):
        plot.members(result, [20])


def test_a_pick_is_drawn_at_its_depth_on_its_own_interface(result):
    pick = next(line for line in plot.interface(result, "rock").lines if line.get_marker() == "D")
    np.testing.assert_allclose(pick.get_xydata(), [[12, 3.2], [12, 3], [12, 2.8]])
    assert all(line.get_marker() != "D" for line in plot.interface(result, "soil").lines)
