"""From tracks as the tracker gave them to the sets that fit, calibrate and validate."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from stl_conformal_ros.config import Config
from stl_conformal_ros.model.training_report import TrackCounts
from stl_conformal_ros.stl import parse
from stl_conformal_ros.stl.syntax.formula import classes_of
from stl_conformal_ros.tracks import Track, TrackError
from stl_conformal_ros.tracks.building.auto_settings import (
    classes_are_names,
    sized_limits,
    sized_min_duration,
)
from stl_conformal_ros.tracks.building.recorded import filter_glitches, on_own_clocks
from stl_conformal_ros.tracks.building.reidentification import by_agent
from stl_conformal_ros.tracks.splits.by_time import earliest, in_time_order, split_by_time
from stl_conformal_ros.tracks.splits.cases import (
    MOST_CUT_SHARE,
    AgentTracks,
    apart_from,
    group_by_agent,
    one_case_each,
    without_cut,
)
from stl_conformal_ros.tracks.splits.sets import (
    Split,
    calibration_tracks_needed,
    shuffled,
    tracks_needed,
)
from stl_conformal_ros.tracks.windows import Windows

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class DataSplit:
    """The sets, and the config with the builder's settings filled in."""

    config: Config
    split: Split
    latest: list[Track]  # all of the validation stretch, blips too
    counts: TrackCounts
    shares_agents: bool
    windows_per_agent: int
    tracks: list[Track]  # whole, and all but the blips


def split_data(
    raw: Sequence[Track], signals: Sequence[str], config: Config, rng: np.random.Generator
) -> DataSplit:
    """Build the tracks, and split their agents by time."""
    windows, needed = Windows.of(config.tracks.horizon, config.period), tracks_needed(config.alpha)
    config, tracks, seen = built_for_learning(raw, signals, config, rng)
    if len(group_by_agent(real := without_blips(tracks, config), windows, needed)[0]) < needed:
        _check_enough(group_by_agent(tracks, windows, needed)[0], config)
        _log.warning(
            "Only %d tracks last %g s, too few to learn from, so the guarantee is about the %d "
            "shorter ones too, and says little of real agents. Record more.",
            *(len(real), config.tracks.min_duration, len(tracks) - len(real)),
        )
        config, real = replace(config, tracks=replace(config.tracks, min_duration=0.0)), tracks
    units, shares_agents = group_by_agent(real, windows, needed)
    ordered = in_time_order(units, rng)
    fitting, calibration, validation = split_by_time(ordered, seen)
    latest = _during(validation, [t for t in tracks if config.builder.is_blip(len(t))])
    held_out = [track for unit in calibration + validation for track in unit]
    keeps_cut = must_keep_cut(real, [calibration, validation], config)
    if not keeps_cut:
        calibration, validation = without_cut(calibration), without_cut(validation)
        fitting = without_cut(fitting) if config.tracks.entries else fitting
    uncut = None if shares_agents else windows
    cases = apart_from([track for unit in fitting for track in unit], held_out)
    cases = shuffled(uncut.cut(cases) if uncut else cases, rng)
    split = Split(
        *(cases[third::3] for third in range(3)),
        *(shuffled(one_case_each(units, uncut, rng), rng) for units in (calibration, validation)),
    )
    counts = count_tracks(tracks, config, keeps_cut=keeps_cut)
    per_agent = windows_per_agent(calibration + validation, uncut)
    return DataSplit(config, split, latest, counts, shares_agents, per_agent, real)


def built_for_learning(
    raw: Sequence[Track], signals: Sequence[str], config: Config, rng: np.random.Generator
) -> tuple[Config, list[Track], list[Track]]:
    """Size the builder on the earliest tracks. Returns the config, all tracks, and those seen."""
    windows, needed = Windows.of(config.tracks.horizon, config.period), tracks_needed(config.alpha)
    seen = earliest(in_time_order(group_by_agent(raw, windows, needed)[0], rng))
    config = _sized(config, seen, raw, signals)
    return config, filter_glitches(raw, signals, config.builder), seen


def _sized(
    config: Config, seen: Sequence[Track], everyone: Sequence[Track], signals: Sequence[str]
) -> Config:
    """Fill in the builder's settings that the config leaves out."""
    given = config.tracks
    has_classes = given.classes
    if has_classes is None:
        texts = [config.formula] if config.formula else config.atoms.values()
        has_classes = any(classes_of(parse(t)) for t in texts) or not classes_are_names(everyone)
    if not has_classes:
        seen = [replace(track, agent_class="") for track in seen]
    limits = given.limits or (sized_limits(seen) if given.glitches else {})
    tracks = replace(given, limits=limits, classes=has_classes, late=given.late or "drop")
    if given.min_duration is None:
        built = filter_glitches(seen, signals, replace(config, tracks=tracks).builder)
        tracks = replace(tracks, min_duration=sized_min_duration(built, given.horizon))
    return replace(config, tracks=tracks)


def without_blips(tracks: Sequence[Track], config: Config) -> list[Track]:
    """Return the tracks that last long enough for the guarantee to be about them."""
    settings = config.builder
    return [track for track in tracks if not settings.is_blip(len(track))]


def must_keep_cut(
    tracks: Sequence[Track], sets: Sequence[Sequence[AgentTracks]], config: Config
) -> bool:
    """Tell whether the sets need their cut tracks. Windows are pieces of tracks in any case."""
    return (
        config.tracks.horizon is not None
        or sum(track.provenance.cut for track in tracks) > MOST_CUT_SHARE * len(tracks)
        or min(len(without_cut(units)) for units in sets) < calibration_tracks_needed(config.alpha)
    )


def windows_per_agent(units: Sequence[AgentTracks], windows: Windows | None) -> int:
    """Return the most windows that share no sample among which the calibration drew one."""
    return max(-(-len(t) // windows.length) for unit in units for t in unit) if windows else 1


def count_tracks(tracks: Sequence[Track], config: Config, *, keeps_cut: bool) -> TrackCounts:
    """Count what the builder found."""
    real = without_blips(tracks, config)
    return TrackCounts(
        tracks=len(tracks),
        agents=len(by_agent(real)),
        blips=len(tracks) - len(real),
        cut_tracks=0 if config.tracks.horizon else sum(track.provenance.cut for track in real),
        cut_tracks_kept=keeps_cut,
        glitches=sum(track.provenance.glitches for track in tracks),
        in_time_order=config.tracks.horizon is not None or not on_own_clocks(tracks),
    )


def _during(units: Sequence[AgentTracks], blips: Sequence[Track]) -> list[Track]:
    tracks = [track for unit in units for track in unit]
    first = min(track.start for track in tracks)
    return tracks + ([] if on_own_clocks(tracks) else [b for b in blips if b.start >= first])


def _check_enough(units: Sequence[AgentTracks], config: Config) -> None:
    if len(units) >= (needed := tracks_needed(config.alpha)):
        return
    noun, other_fix = "tracks", "or, for agents that never end, set 'tracks.horizon'"
    if config.tracks.horizon:
        noun, other_fix = "windows that do not overlap", "or shorten 'tracks.horizon'"
    raise TrackError(
        f"Too few tracks: alpha {config.alpha:g} needs at least {needed} {noun}, so that a fifth "
        f"of them can calibrate, and the data has {len(units)}. Record more, raise 'alpha', "
        f"{other_fix}."
    )
