"""The whole file: the page's HTML with the explorer, its data, its style and its script."""

import base64
import hashlib
from collections.abc import Sequence
from importlib.resources import files

from stl_conformal_ros.config import Config
from stl_conformal_ros.model import Model
from stl_conformal_ros.monitoring.zones import why_no_zones
from stl_conformal_ros.readers.maps import SiteMap
from stl_conformal_ros.reporting.explained_steps import ExplainedSteps
from stl_conformal_ros.reporting.explorer.alerts import alerts_of, clause_texts
from stl_conformal_ros.reporting.explorer.editable import editable
from stl_conformal_ros.reporting.explorer.flow import flow_arrows
from stl_conformal_ros.reporting.explorer.map_picture import map_picture
from stl_conformal_ros.reporting.explorer.packing import packed
from stl_conformal_ros.reporting.explorer.playback import Playback, Timeline, playback_of
from stl_conformal_ros.reporting.explorer.zones import zones_of
from stl_conformal_ros.reporting.markup import text
from stl_conformal_ros.reporting.plots import STATUS_COLOURS
from stl_conformal_ros.stl.geometry.regions import OpenRegion, flow_of
from stl_conformal_ros.stl.syntax.formula import regions_of

MOST_BYTES = 5_000_000

# They share one scope, in this order.
_SCRIPTS = (
    *("unpack", "dom", "tracks", "shapes", "view", "scenery", "player", "chart", "alerts"),
    *("regions", "drawing", "config", "region_panel", "main"),
)
_SEVERITY_NAMES = "satisfied", "undecided", "unfamiliar", "at_risk", "violated"
_TRACKS_SHARE = 0.72  # of the room, where there are zones too
_ROOM_FOR_NOTES = 5000
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'sha256-{}'"


def document(
    before: Sequence[str],
    after: Sequence[str],
    timeline: Timeline,
    config: Config,
    site_map: SiteMap | None,
    monitored: tuple[Model, ExplainedSteps] | None = None,
) -> str:
    """Put the explorer between two lists of HTML, with as much data as fits MOST_BYTES."""
    site: dict[str, object] = {
        "config": editable(config),
        "map": map_picture(site_map, timeline.places) if site_map else None,
        "statuses": list(zip(_SEVERITY_NAMES, STATUS_COLOURS, strict=True)),
    }
    notes = [f"Map: {site_map.name}."] if site_map else []
    if monitored:
        rule = monitored[0].estimator.rule
        site["clauses"] = clause_texts(rule.formula)
        site["regionsInRule"] = sorted(regions_of(rule.formula))
        if flow := flow_of(rule.regions):
            site["flow"] = flow_arrows(flow)
            notes.append("Arrows show the usual directions of travel, the longer the faster.")
        if any(isinstance(rule.regions[name], OpenRegion) for name in regions_of(rule.formula)):
            notes.append(
                "Agents keep away from a solid edge. A dashed edge is an open end, where tracks "
                "come and go: the grey ground beyond it was not seen, and is not forbidden."
            )
        if site["regionsInRule"] and rule.slack:
            notes.append(f"The rule gives each region's edge a slack of {rule.slack:g} m.")
    data = {"site": packed(site, {})}
    room = MOST_BYTES - _ROOM_FOR_NOTES - len(_html(before, after, data, notes).encode())
    moving, remarks = _moving_parts(timeline, monitored, max(room, MOST_BYTES // 5))
    return _html(before, after, data | moving, notes + remarks)


def _moving_parts(
    timeline: Timeline, monitored: tuple[Model, ExplainedSteps] | None, room: int
) -> tuple[dict[str, str], list[str]]:
    if monitored is None:
        playback = playback_of(timeline, None, [], 1.0, room)
        return {"tracks": playback.text}, _thinning(timeline, playback)
    model, steps = monitored
    alerts, unit = alerts_of(model, timeline.tracks, steps), model.estimator.rule.scale.unit
    share = _TRACKS_SHARE if model.zone_model else 1
    playback = playback_of(timeline, steps, alerts, unit, int(share * room))
    data, notes = {"tracks": playback.text}, _thinning(timeline, playback)
    if model.zone_model is None:
        return data, [*notes, f"The model has no zones. {why_no_zones(model)}"]
    onsets, room = timeline.rows_of(alerts), room - len(playback.text)
    zones = zones_of(model.zone_model, timeline, playback, steps.wide_zones, onsets, room)
    return data | {"zones": zones.text}, [*notes, zones.note]


def _thinning(timeline: Timeline, playback: Playback) -> list[str]:
    notes = []
    if playback.stride > 1:
        notes.append(
            f"Tracks are thinned to a step every {playback.stride * timeline.period:.3g} s, and "
            "the regions' counts miss shorter excursions. Every change of status is kept."
        )
    if playback.tracks < len(timeline.tracks):
        notes.append(
            f"Only the first {playback.tracks:,} of {len(timeline.tracks):,} tracks fit the "
            "playback, the list of alerts and the regions' counts. Name less data to see the rest."
        )
    return notes


def _html(
    before: Sequence[str], after: Sequence[str], data: dict[str, str], notes: Sequence[str]
) -> str:
    script = "\n".join(_source(f"{name}.js") for name in _SCRIPTS)
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    lines = [
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY.format(digest)}">',
        f"<title>STL rule report</title><style>{_source('page.css')}</style></head>\n<body>",
        *before,
        _source("explorer.html"),
        f'<p class="small" id="notes">{text(" ".join(notes))}</p>',
        *after,
        *(f'<script type="text/plain" id="{k}-data">{v}</script>' for k, v in data.items()),
        f'<script type="module">{script}</script>',
        "</body></html>\n",
    ]
    return "\n".join(lines)


def _source(name: str) -> str:
    return files(__package__).joinpath(name).read_text(encoding="utf-8")
