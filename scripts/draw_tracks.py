"""Draw docs/tracks.png: two real people, with their intervals, statuses and zones.

    python scripts/draw_tracks.py eth.csv.gz docs/tracks.png

The table is the scene `eth` that docs/benchmarks.md names.
"""

import sys

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Ellipse, Patch, Rectangle

import stl_conformal_ros as stl
from stl_conformal_ros.monitoring.offline import ReplayRow
from stl_conformal_ros.monitoring.zones import replay_zones
from stl_conformal_ros.readers import read_data
from stl_conformal_ros.tracks import build_tracks

X0, Y0, X1, Y1 = 3, 1.5, 5, 3.5
CONFIG = {
    "period": 0.4,
    "tracks": {"gap": 1.2},
    "regions": {"cell": {"box": [X0, Y0, X1, Y1]}},
    "formula": "always(not inside(cell))",
    "alerts": {"when": "soon"},
}
# Each person's id and title, and the step at which the zones are drawn.
PEOPLE = (("322", "This person keeps the rule", 10), ("351", "This person breaks it", 7))
COLOURS = {
    "satisfied": "#009e73",
    "unknown": "#8c8c8c",
    "at_risk": "#e69f00",
    "violated": "#c1121f",
}
BLUE = "#0072b2"


def draw_ground(
    axes: Axes, model: stl.Model, track: stl.Track, colours: list[str], zone_step: int
) -> None:
    axes.add_patch(Rectangle((X0, Y0), X1 - X0, Y1 - Y0, fill=False, hatch="///", color="0.3"))
    axes.text((X0 + X1) / 2, Y0 - 0.2, "keep out", ha="center", va="top")
    owners, _, *ellipses = next(replay_zones(model, [track])).listed()
    for x, y, major, minor, angle in np.transpose(ellipses)[owners == zone_step]:
        shape = Ellipse((x, y), 2 * major, 2 * minor, angle=np.degrees(angle))
        shape.set(fill=False, color=BLUE, linewidth=0.9)
        axes.add_patch(shape)
    x, y = track.signals["x"], track.signals["y"]
    axes.scatter(x, y, c=colours, s=22, zorder=3)
    axes.scatter(x[zone_step], y[zone_step], s=110, facecolor="none", edgecolor="black", zorder=4)
    axes.annotate("start", (x[0], y[0]), (0, -15), textcoords="offset points", ha="center")
    axes.set(xlim=(-5, 14), ylim=(-3, 9), aspect="equal", xlabel="x (m)", ylabel="y (m)")


def draw_interval(axes: Axes, rows: list[ReplayRow], colours: list[str]) -> None:
    seconds = [row.time - rows[0].time for row in rows]
    lower, upper = [row.lower for row in rows], [row.upper for row in rows]
    axes.vlines(seconds, lower, upper, colors=colours, linewidth=5)
    axes.scatter(seconds * 2, lower + upper, c=colours * 2, marker="_", s=45)
    axes.axhline(0, color="black", linewidth=0.8)
    axes.axhline(rows[0].robustness, color="black", linestyle="--", linewidth=1.2)
    axes.set(xlabel="seconds since first seen", ylabel="interval for the robustness (m)")


def main(table: str, picture: str) -> None:
    agents = sorted(read_data(table).recordings, key=lambda each: each.times[0])
    earlier, later = agents[: int(0.7 * len(agents))], agents[int(0.7 * len(agents)) :]
    model = stl.learn(CONFIG, earlier)
    tracks = {track.agent: track for track in build_tracks(later, model.config.builder)}

    figure = Figure(figsize=(10, 6.4), layout="constrained")
    grid = figure.subplots(2, 2, sharey="row")
    for (ground, interval), (agent, title, zone_step) in zip(grid.T, PEOPLE, strict=True):
        rows = list(stl.replay(model, [tracks[agent]]))
        colours = [COLOURS[row.status] for row in rows]
        for each in earlier:
            ground.plot(each.signals["x"], each.signals["y"], color="0.9", linewidth=0.5, zorder=0)
        draw_ground(ground, model, tracks[agent], colours, zone_step)
        draw_interval(interval, rows, colours)
        ground.set_title(f"{title}: robustness {rows[0].robustness:+.1f} m")
    legend = [
        *(Patch(color=colour, label=status) for status, colour in COLOURS.items()),
        Line2D([], [], color="black", linestyle="--", label="true robustness"),
        Patch(fill=False, color=BLUE, label="zones at the circled step"),
    ]
    figure.legend(handles=legend, loc="outside lower center", ncols=len(legend), frameon=False)
    figure.savefig(picture, dpi=100)


if __name__ == "__main__":
    main(*sys.argv[1:])
