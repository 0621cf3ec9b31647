"""Figures for a written report. Each returns its axes, as a list if it has several panels.

`cmap`, `vmin`, `vmax` and `norm` set the colours, in the unit of the colour bar: Ωm for a resistivity. Further keywords
go to Matplotlib.
"""

from collections.abc import Callable, Sequence
from typing import Any, Literal

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.colors import CenteredNorm, LogNorm, Normalize
from matplotlib.patches import Patch
from matplotlib.patheffects import withStroke
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter
from matplotlib.transforms import ScaledTranslation
from numpy.typing import NDArray

from ._program import OhmenError
from ._result import Result

__all__ = ["interface", "members", "pseudosection", "section", "series", "slices"]

Values = NDArray[np.float64]
# In inches: the text of an A4 page.
WIDTH = 6.7
# Okabe and Ito's, which colour-blind readers can tell apart.
COLOURS = ["#d55e00", "#000000", "#cc79a7", "#0072b2"]
# How much of ground that the data do not see is hidden.
VEIL = 0.8
# It sets a line off from any palette.
HALO = [withStroke(linewidth=2.2, foreground="white")]
# An interface is drawn where at least this share of the members has it, as in the report.
LIKELY = 0.75
LOGARITHMIC = {"mean": "Resistivity (Ωm)", "normalised_chargeability": "Normalised chargeability (mS/m)"}
LABELS = {"std": "Std. dev. of log10 resistivity", "change": "log10 of the ratio to the baseline"}


def section(
    result: Result,
    field: str = "mean",
    *,
    member: int | None = None,
    fade: bool = True,
    interfaces: bool = True,
    ax: Axes | None = None,
    **style: Any,
) -> Axes:
    """A 2.5D map with its interfaces and boreholes. `field` names a map or a zone; a `member` shows that one model."""
    _require(result, 2, "slices")
    ax = ax or _stack(result, 1)[0]
    values, label, scale = _field(result, field, member)
    colours = _colours(scale, values[_inside(result)], style)
    _colour_bar(_draw(result, ax, values, fade, colours), [ax], label)
    if interfaces:
        _interfaces(result, ax)
    _key(result, ax, fade)
    return ax


def members(result: Result, which: Sequence[int] = (0, 1, 2, 3), *, fade: bool = True, **style: Any) -> list[Axes]:
    """Single 2.5D models, on one colour scale."""
    _require(result, 2, "slices(member=…)")
    fields = [_field(result, "mean", member) for member in which]
    return _panels(result, fields, [f"Member {member}" for member in which], fade, style)


def series(
    result: Result, field: str = "change", steps: Sequence[int] | None = None, *, fade: bool = True, **style: Any
) -> list[Axes]:
    """A 2.5D map for each of some `steps`, on one colour scale. By default they are up to six after the baseline."""
    _require(result, 2, "slices(result.step(…))")
    if len(result.times) < 2:
        raise OhmenError(f"{result.folder}: is no series; use section")
    steps = steps or sorted({int(step) for step in np.linspace(1, len(result.times) - 1, 6).round()})
    unit = result.config["survey"].get("time_unit", "")
    titles = [f"Survey {step}, at time {result.times[step]:g} {unit}".strip() for step in steps]
    return _panels(result, [_field(result.step(step), field, None) for step in steps], titles, fade, style)


def slices(
    result: Result,
    field: str = "mean",
    *,
    axis: Literal["x", "y", "z"] = "z",
    at: Sequence[float] | None = None,
    member: int | None = None,
    fade: bool = True,
    **style: Any,
) -> list[Axes]:
    """Cuts through a 3D map, across one `axis`. It needs PyVista."""
    _require(result, 3, "section")
    (values, label, scale), grid = _field(result, field, member), result.to_pyvista()
    grid.cell_data["shown"], across = values, [name for name in "xyz" if name != axis]
    low, high = result.config["domain"][axis]
    at = list(np.linspace(low, high, 6)[-2:0:-1] if at is None else at)
    colours, axes = _colours(scale, values[_inside(result)], style), _stack(result, len(at), across)
    for ax, place in zip(axes, at, strict=True):
        cut = grid.slice(normal=axis, origin=[place] * 3, generate_triangles=True)
        if cut.n_cells == 0:
            raise OhmenError(f"there is no ground at {axis} = {place}; give places within the domain")
        mesh = (*cut.points[:, ["xyz".index(name) for name in across]].T, cut.regular_faces)
        drawn = _triangles(ax, mesh, cut["shown"], cut.cell_data.get("seen") if fade else None, colours)
        _frame(result, ax, across)
        ax.set_title(f"{axis} = {place:.4g} m", loc="left", fontsize="medium")
    _colour_bar(drawn, axes, label)
    _key(result, axes[-1], fade)
    return axes


def interface(
    result: Result, part: str, which: Literal["top", "base"] = "top", *, ax: Axes | None = None, **style: Any
) -> Axes:
    """The depth of a part's top or base along a line, with its 90% band. It is dotted in faded ground."""
    _require(result, 2, "the table result.interfaces")
    rows = _last_interfaces(result)
    if part not in set(rows["part"]):
        raise OhmenError(f"there is no part {part!r}; name one of {sorted(set(rows['part']))}")
    ax = ax or plt.subplots(figsize=(WIDTH, 2.6), layout="constrained")[1]
    rows = rows[(rows["part"] == part) & (rows["interface"] == which)]
    _band(ax, rows, "depth", f"{which.capitalize()} of {part}", {"color": COLOURS[0], **style})
    if (rows["seen"] < 0.5).any():
        ax.plot([], [], ":", color=style.get("color", COLOURS[0]), label="Dotted: poorly constrained")
    # A horizon that names no zone is the top of the second of two.
    zones = list(result.maps["zone"].to_numpy()) if "zone" in result.maps.dims else []
    names = [f"top of {part}", *(["horizon"] if zones[1:2] == [part] else [])]
    picks = [it for it in result.sightings if which == "top" and it["is_pick"] and it["name"] in names]
    _sightings(ax, picks, lambda x, z: np.interp(x, rows["x"], rows["ground"]) - z)
    ax.set(xlabel="x (m)", ylabel="Depth (m)", xlim=result.config["domain"]["x"], ylim=(max(ax.get_ylim()), 0))
    _key(result, ax, False)
    return ax


def pseudosection(result: Result, field: str = "observed", *, ax: Axes | None = None, **style: Any) -> Axes:
    """The "observed" or "predicted" apparent resistivity, the "residual" over its error, or "observed_phase"."""
    table = result.readings
    if field == "observed_phase" and field in result.data:
        values, label, scale = result.data[field].to_numpy(), f"Phase ({result.data[field].units})", Normalize()
    elif field == "residual":
        values, label, scale = table[field].to_numpy(), "Residual over error", CenteredNorm(halfrange=4)
    elif field in ("observed", "predicted"):
        values, label, scale = table[field].to_numpy(), f"{field.capitalize()} apparent resistivity (Ωm)", LogNorm()
    else:
        raise OhmenError(f"there is no field {field!r}; give observed, predicted, residual, or with IP observed_phase")
    ax = ax or plt.subplots(figsize=(WIDTH, 2.8), layout="constrained")[1]
    across, down = table.columns[4:6]
    shared = table["observed"].to_numpy() if field == "predicted" else values
    marks: dict[str, Any] = {"s": np.clip(10_000 / len(table), 4, 40), "linewidths": 0.2, "edgecolors": "0.4"}
    marks |= _colours(scale, shared, style)
    _colour_bar(ax.scatter(table[across], table[down], c=values, **marks), [ax], label)
    ax.set(xlabel=across, ylabel=down)
    ax.yaxis.set_inverted(True)
    return ax


def _require(result: Result, dimension: int, other: str) -> None:
    if not isinstance(result, Result):
        raise TypeError(f"{result!r} is no result; open its folder with ohmen.Result")
    if result.nodes.shape[1] != dimension:
        raise OhmenError(f"{result.folder}: is {result.nodes.shape[1]}D; use {other}")


def _field(result: Result, name: str, member: int | None) -> tuple[Values, str, Normalize]:
    maps = result.maps
    zones = list(maps["zone"].to_numpy()) if "zone" in maps.dims else []
    known = [str(key) for key, it in maps.items() if it.dims == ("cell",)]
    if member is not None:
        stored = {"mean": "log10_resistivity"}.get(name, name)
        if stored not in result.ensemble:
            raise OhmenError(f"{result.folder}: has no members for {name!r}; leave out member")
        if not -(count := result.ensemble.sizes["member"]) <= member < count:
            raise OhmenError(f"there is no member {member}; give 0 to {count - 1}")
        found = result.ensemble[stored].isel(member=member)
    elif name in known:
        found = maps[name]
    elif name in zones:
        return maps["zone_probability"].sel(zone=name).to_numpy(), f"Probability of {name}", Normalize(0, 1)
    else:
        raise OhmenError(f"there is no field {name!r}; name one of {', '.join(known + zones)}")
    if name in LOGARITHMIC:
        return 10 ** found.to_numpy().astype(float), LOGARITHMIC[name], LogNorm()
    label = LABELS.get(name, f"{name.replace('_', ' ').capitalize()} ({found.units})")
    return found.to_numpy(), label, CenteredNorm() if name.endswith(("change", "significance")) else Normalize()


def _inside(result: Result) -> NDArray[np.bool_]:
    """The cells of the domain."""
    ranges = [(result.maps[f"cell_{axis}"].to_numpy(), *ends) for axis, ends in result.config["domain"].items()]
    return np.asarray(np.all([(low <= at) & (at <= high) for at, low, high in ranges], axis=0))


def _colours(scale: Normalize, values: Values, style: dict[str, Any]) -> dict[str, Any]:
    """The user's `style`, with a palette and a range for these `values` where it has none."""
    is_signed, style = isinstance(scale, CenteredNorm), dict(style)
    low, high = np.nanquantile(values[values > 0] if isinstance(scale, LogNorm) else values, [0.002, 0.998])
    if is_signed:
        reach = scale.vmax or max(-low, high)
        scale, low, high = Normalize(), -reach, reach
    scale.vmin = style.pop("vmin", low if scale.vmin is None else scale.vmin)
    scale.vmax = style.pop("vmax", high if scale.vmax is None else scale.vmax)
    return {"norm": scale, "cmap": "RdBu_r" if is_signed else "viridis"} | style


def _stack(result: Result, count: int, across: Sequence[str] = "xz") -> list[Axes]:
    """Axes that fill a page's width at true scale: in one column, or in two if they are not wide."""
    width, height = (np.ptp(result.config["domain"][axis]) for axis in across)
    columns = 2 if count > 1 and height > width / 2.5 else 1
    rows, each = -(-count // columns), min((WIDTH - 1.4) / columns * height / width, 5.0)
    figure = plt.figure(figsize=(WIDTH, rows * (each + 0.7) + 0.5), layout="compressed")
    return [figure.add_subplot(rows, columns, index + 1) for index in range(count)]


def _panels(
    result: Result, fields: list[tuple[Values, str, Normalize]], titles: list[str], fade: bool, style: dict[str, Any]
) -> list[Axes]:
    (_, label, scale), inside = fields[0], _inside(result)
    colours = _colours(scale, np.concatenate([values[inside] for values, *_ in fields]), style)
    axes = _stack(result, len(fields))
    for ax, (values, *_), title in zip(axes, fields, titles, strict=True):
        drawn = _draw(result, ax, values, fade, colours)
        ax.set_title(title, loc="left", fontsize="medium")
    _colour_bar(drawn, axes, label)
    _key(result, axes[-1], fade)
    return axes


def _draw(result: Result, ax: Axes, values: Values, fade: bool, colours: dict[str, Any]) -> ScalarMappable:
    seen = result.maps["seen"].to_numpy() if fade and "seen" in result.maps else None
    drawn = _triangles(ax, (*result.nodes.T, result.cells), values, seen, colours)
    dots: dict[str, Any] = {"mfc": "w", "mec": "k", "mew": 0.5, "ms": 2.6, "markevery": _within(result)}
    ax.plot(*result.electrodes.T, "o", clip_on=False, in_layout=False, **dots)
    _frame(result, ax, "xz")
    return drawn


def _within(result: Result) -> list[int]:
    """The electrodes that are not far outside the domain."""
    low, high = result.config["domain"]["x"]
    return [index for index, x in enumerate(result.electrodes[:, 0]) if low <= x <= high]


def _triangles(
    ax: Axes, mesh: tuple[Any, ...], values: Values, seen: Values | None, colours: dict[str, Any]
) -> ScalarMappable:
    # As an image, since PDF viewers show seams between triangles.
    style: dict[str, Any] = {"rasterized": True, **colours}
    drawn: ScalarMappable = ax.tripcolor(*mesh, facecolors=values, **style)
    if seen is not None:
        # Mixed with white, since a transparent layer would show the cells' edges.
        faded = 1 - (1 - drawn.to_rgba(values)[:, :3]) * (1 - VEIL * (1 - seen[:, None]))
        corners = np.column_stack(mesh[:2])[mesh[2]]
        ax.add_collection(PolyCollection(corners, facecolors=faded, linewidths=0, antialiased=False, rasterized=True))
    return drawn


def _frame(result: Result, ax: Axes, across: Sequence[str]) -> None:
    is_plan = len(result._array("mesh/plane_elevation")) > 0
    names = {"x": "x (m)", "y": "y (m)", "z": "y (m)" if is_plan else "Elevation (m)"}
    (first, second), domain = across, result.config["domain"]
    ax.set(xlim=domain[first], ylim=domain[second], xlabel=names[first], ylabel=names[second], aspect="equal")
    ax.ticklabel_format(useOffset=False, style="plain")


def _colour_bar(drawn: ScalarMappable, axes: list[Axes], label: str) -> None:
    bar = axes[0].figure.colorbar(drawn, ax=axes, label=label, aspect=15 * len(axes) ** 0.5, pad=0.02)
    if isinstance(drawn.norm, LogNorm) and drawn.norm.vmin and drawn.norm.vmax:
        decades = np.log10(drawn.norm.vmax / drawn.norm.vmin)
        bar.ax.yaxis.set_major_locator(LogLocator(subs=[1] if decades > 2.5 else [1, 2, 5] if decades > 0.7 else "all"))
        bar.ax.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        bar.ax.yaxis.set_minor_formatter(NullFormatter())


def _last_interfaces(result: Result) -> Any:
    rows = result.interfaces
    return rows[rows["step"] == rows["step"].max()]


def _interfaces(result: Result, ax: Axes) -> None:
    """Each zone's top and base, but for those that another's repeats; and the boreholes."""
    rows = _last_interfaces(result)
    drawn: list[Values] = []
    for zone in result.maps["zone"].to_numpy()[:0:-1] if "zone" in result.maps.dims else []:
        for which in ("top", "base"):
            own = rows[(rows["part"] == zone) & (rows["interface"] == which)]
            depths = own["depth_median"].where(own["chance"] >= LIKELY).to_numpy()
            if (depths > 0).any() and not any(np.array_equal(depths, other, equal_nan=True) for other in drawn):
                style = {"color": COLOURS[len(drawn) % len(COLOURS)], "path_effects": HALO}
                _band(ax, own, "elevation", f"{which.capitalize()} of {zone}", style)
                drawn.append(depths)
    _sightings(ax, result.sightings, lambda _, z: z)


def _sightings(ax: Axes, sightings: list[dict[str, Any]], height: Callable[[float, Values], Values]) -> None:
    """A logged stretch is a bar, and a pick a diamond on its error bar."""
    for index, sighting in enumerate(sightings):
        x, label = sighting["place"][0], None if index else "Boreholes and picks"
        low, high = sighting["elevations"]
        heights = height(x, np.linspace(low, high, 3))
        marks: dict[str, Any] = {"marker": "D" if sighting["is_pick"] else "", "markevery": [1], "mfc": "w"}
        ax.plot([x] * 3, heights, "k-", linewidth=1.5, label=label, path_effects=HALO, zorder=3, ms=4, **marks)


def _band(ax: Axes, rows: Any, quantity: str, name: str, style: dict[str, Any]) -> None:
    # One model has no chances.
    low, median, high = (rows[f"{quantity}_{end}"].mask(rows["chance"] < LIKELY) for end in ("p05", "median", "p95"))
    ax.fill_between(rows["x"], low, high, facecolor=(style["color"], 0.3), edgecolor="white", linewidth=0.5)
    line: dict[str, Any] = {"linewidth": 1.2, **style}
    ax.plot(rows["x"], median, **line)[0].set_linestyle(":")
    label = f"{name}, with 90% band" if low.notna().any() else name
    ax.plot(rows["x"], median.mask(rows["seen"] < 0.5), **line)[0].set_label(style.get("label", label))


def _key(result: Result, ax: Axes, fade: bool) -> None:
    handles = ax.get_legend_handles_labels()[0]
    if fade and "seen" in result.maps:
        handles.append(Patch(facecolor="0.93", edgecolor="0.6", label="Pale: poorly constrained"))
    if handles:
        # Under the x label, which leaves the top to a title.
        below = ax.transAxes + ScaledTranslation(0, -0.42, ax.figure.dpi_scale_trans)
        place: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (0, 0), "bbox_transform": below}
        ax.legend(handles=handles, ncols=2, frameon=False, fontsize="small", borderaxespad=0, **place)
