"""Write a commented config for your data."""

import argparse
import json
import logging
import math
import sys
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from stl_conformal_ros.cli import options
from stl_conformal_ros.errors import UserError
from stl_conformal_ros.files import PathLike, atomic_path, check_output
from stl_conformal_ros.text import printable

if TYPE_CHECKING:
    from stl_conformal_ros.config import Config
    from stl_conformal_ros.readers import Dataset
    from stl_conformal_ros.tracks import Track

_TEMPLATE = """\
## A config for: stl-conformal learn CONFIG DATA... --out MODEL
## Every key has a default. To use a commented key, take away the "# " before it.
##
{description}

alpha: {alpha}  # the share of tracks whose interval may ever miss the truth
period: {period}  # seconds between the steps that a rule sees
guarantee: track  # 'track' counts a miss at any step, and 'look' only at one random step

{source}
tracks:
  gap: {gap}  # an agent unseen for this many seconds has ended
  {horizon}  # judge rolling windows of this many seconds, for agents that never end
  # entries: true  # only where the sensors see every agent from its entry to its exit

alerts:
  when: soon  # soon: only where a break is near; ever: wherever one cannot be ruled out
  # false_rate: 0.05  # the share of rule-keepers that may raise an alert; more gives earlier alerts

## Places that a rule may name, in metres. Left out, they are proposed from the tracks.
# regions:
#   area: {{box: [{x0}, {y0}, {x1}, {y1}]}}  # x0, y0, x1, y1
#   corner: {{polygon: [[{x0}, {y0}], [{x1}, {y0}], [{x0}, {y1}]]}}
#   post: {{circle: {{center: [{x0}, {y0}], radius: 1}}}}

## The parts that a rule is built from. Left out, they are proposed too.
# atoms:
#   stays: always(inside(area))
#   turns_up: eventually(inside(corner))

## How the rule is searched for. The defaults suit most sites.
# search:
#   objective: contrast  # keep your tracks, and reject copies that were changed to misbehave
#   optimizer: genetic

## A rule of your own. It is calibrated, and nothing is searched for.
# formula: always(pace() < {speed})
"""
_PAUSES_IN_GAP = 3
_log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("data", nargs="+", metavar="DATA", help="bags, tables or folders of them")
    parser.add_argument("--out", metavar="FILE", help="a new file to write (default: print it)")
    options.add_source(parser)


def run(arguments: argparse.Namespace) -> None:
    from stl_conformal_ros.reporting.data_summary import is_enough, sufficiency

    if arguments.out:
        check_output(arguments.out)
        if Path(arguments.out).exists():
            raise UserError(f"{arguments.out} exists, and may hold your edits. Choose a new name.")
    given, dataset, guessed = read_guessing(
        options.in_span(arguments.data, arguments), options.config_of(arguments)
    )
    config, tracks = suited_to_data(given, dataset)
    if not is_enough(tracks, config):
        _log.warning("%d tracks are %s.", len(tracks), sufficiency(tracks, config))
    text = _text(config, dataset, tracks, guessed)
    if arguments.out:
        with atomic_path(arguments.out) as scratch:
            scratch.write_text(text, encoding="utf-8")
        _log.info("Wrote %s.", arguments.out)
    else:
        sys.stdout.write(text)


def read_guessing(paths: list[PathLike], config: "Config") -> tuple["Config", "Dataset", list[str]]:
    """Read the data, with guessed keys if it has no header. Returns their names too."""
    from stl_conformal_ros.readers import DataError, read_data

    source, guesses = config.source, {}
    try:
        dataset = read_data(paths, source, has_regions=bool(config.regions))
    except DataError as error:
        if "columns" not in (guesses := error.proposal):
            raise
        if source.rate or source.time_unit:
            guesses = {"columns": guesses["columns"]}
        guesses = {key: value for key, value in guesses.items() if not getattr(source, key)}
        source = replace(source, **guesses)
        dataset = read_data(paths, source)
        _log.warning(
            "The table has no header. Check what was guessed: %s. Unless its positions are "
            "metres, set 'source.length_unit'.",
            " and ".join(f"'source.{key}'" for key in guesses),
        )
    return replace(config, source=dataset.pinned(source)), dataset, list(guesses)


def suited_to_data(given: "Config", dataset: "Dataset") -> tuple["Config", list["Track"]]:
    """Suit the period and the gap to slow data, and give few long tracks a horizon."""
    from stl_conformal_ros.readers import tracks_of
    from stl_conformal_ros.readers.dataset import usual_pause
    from stl_conformal_ros.reporting.data_summary import is_enough, sufficient_horizon

    pause = float(f"{usual_pause(dataset.recordings):.2g}")
    if math.isnan(pause):
        raise UserError("No agent has two samples. Check which column or field holds the ids.")
    gap = max(given.tracks.gap, round(_PAUSES_IN_GAP * pause, 3))
    config = replace(given, period=max(given.period, pause), tracks=replace(given.tracks, gap=gap))
    if len(dataset.topics) == 1 and not given.source.topic:
        config = replace(config, source=replace(given.source, topic=dataset.topics))
    tracks = tracks_of(dataset.positions_only(), config)
    if not is_enough(tracks, config) and (horizon := sufficient_horizon(tracks, config)):
        config = replace(config, tracks=replace(config.tracks, horizon=horizon))
        _log.warning(
            "There are few tracks, so the config cuts them into windows of %g s. Windows of one "
            "agent are alike, which weakens the guarantee.",
            horizon,
        )
    return config, tracks


def _text(config: "Config", dataset: "Dataset", tracks: list["Track"], guessed: list[str]) -> str:
    import numpy as np

    from stl_conformal_ros.reporting.data_summary import describe_data, extent

    description = describe_data(dataset, tracks, config).items()
    (x0, x1), (y0, y1) = (extent(dataset, axis) for axis in "xy")
    fastest = np.quantile([track.signals["speed"].max() for track in tracks], 0.95)
    horizon = config.tracks.horizon
    return _TEMPLATE.format(
        description="\n".join(
            f"## {name}: {printable(' '.join(text.split()))}" for name, text in description
        ),
        alpha=config.alpha,
        period=config.period,
        source=_source_section(config, dataset, guessed),
        gap=config.tracks.gap,
        horizon="# horizon: 10.0" if horizon is None else f"horizon: {horizon}",
        x0=math.floor(x0),
        y0=math.floor(y0),
        x1=math.floor(x1) + 1,
        y1=math.floor(y1) + 1,
        speed=round(float(fastest) + 0.1, 1),
    )


def _source_section(config: "Config", dataset: "Dataset", guessed: list[str]) -> str:
    from stl_conformal_ros.config import SourceConfig, to_plain
    from stl_conformal_ros.readers.frames import is_fixed

    defaults = to_plain(SourceConfig())
    keys = {key: value for key, value in to_plain(config.source).items() if value != defaults[key]}
    for key in ("topic", "scenes"):
        if len(keys.get(key, ())) == 1:
            keys[key] = keys[key][0]
    notes = dict.fromkeys(guessed, "  # a guess: check it")
    notes["origin"] = "  # the latitude and longitude of x = 0, y = 0"
    if dataset.frame_reason:
        notes["frame"] = f"  # through TF, since {printable(dataset.frame_reason)}"
    # JSON is YAML, with every name quoted.
    texts = {key: json.dumps(value, ensure_ascii=False) for key, value in keys.items()}
    if "columns" in guessed:
        texts["columns"] = texts["columns"].replace('"', "")
    lines = [f"  {key}: {text}{notes.get(key, '')}" for key, text in texts.items()]
    if "topic" not in keys:
        lines.append(
            "  # topic: /tracks  # for bags and the live node: a name, a list or a pattern"
        )
    if dataset.scene_question:
        lines.append(
            "  # scenes: together  # or apart, or folders: which inputs' agents could meet"
        )
    if "frame" not in keys:
        frame = json.dumps(dataset.frame if is_fixed(dataset.frame or "") else "map")
        lines.append(f"  # frame: {frame}  # positions are transformed to this frame through TF")
    return "\n".join(["source:", *lines, ""])
