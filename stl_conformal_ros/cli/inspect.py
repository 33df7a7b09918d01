"""Describe a bag, a table, a record or a model."""

import argparse
import logging
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from stl_conformal_ros.cli import options
from stl_conformal_ros.errors import UserError
from stl_conformal_ros.text import printable

if TYPE_CHECKING:
    from stl_conformal_ros.config import Config
    from stl_conformal_ros.readers.inputs import BagInput, Input

_log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "path", metavar="PATH", help="a bag, a table, a folder of them, a record or a model"
    )
    options.add_verbose(parser)
    options.add_source(parser)
    options.add_moment(parser)


def run(arguments: argparse.Namespace) -> None:
    from stl_conformal_ros.model import is_model_file, load_model
    from stl_conformal_ros.readers.inputs import BagInput, RecordInput, find_inputs

    if is_model_file(arguments.path):
        from stl_conformal_ros.reporting.summary import describe_model

        model = load_model(arguments.path)
        print(describe_model(model, brief=not arguments.verbose, path=arguments.path))
        return
    config = options.config_of(arguments)
    inputs = find_inputs(options.in_span([arguments.path], arguments))
    bags = [each for each in inputs if isinstance(each, BagInput)]
    if all(isinstance(each, RecordInput) for each in inputs):
        lines = _describe_record(arguments.path, inputs, config)
    elif bags and not config.source.topic:
        lines = _describe_topics(arguments.path, bags, config)
    else:
        kind = "bag" if bags else "table"
        lines = [
            f"{arguments.path}: {_counted(len(inputs), kind)}",
            *_describe_inputs(inputs, config),
        ]
    print(printable("\n".join(lines)))


def _describe_record(path: str, inputs: Sequence["Input"], config: "Config") -> list[str]:
    """Describe the tracks, and list the stops and alerts, which may be there without any."""
    from stl_conformal_ros.readers.errors import NoTracksError
    from stl_conformal_ros.reporting.logged_events import summarize_events

    try:
        lines = [f"{path}: a record", *_describe_inputs(inputs, config)]
    except NoTracksError as error:
        lines = [str(error)]
    events = summarize_events(inputs)
    return [*lines, "", events.as_text()] if events else lines


def _describe_topics(path: str, bags: list["BagInput"], config: "Config") -> list[str]:
    """Describe each topic that has agents, and list the others."""
    from stl_conformal_ros.readers import is_known_type
    from stl_conformal_ros.readers.bags.bag import opened
    from stl_conformal_ros.readers.bags.topic_selection import is_static_tf, usable_channels

    counts: Counter[tuple[str, str]] = Counter()
    bags_by_topic: dict[str, dict[BagInput, None]] = {}  # of each topic that may have agents
    faults = []
    for found in bags:
        with opened(found) as bag:
            for channel, count in bag.counts.items():
                counts[channel.topic, channel.type_name] += count
                if count and is_known_type(channel.type_name) and not is_static_tf(channel):
                    bags_by_topic.setdefault(channel.topic, {})[found] = None
            for channel in usable_channels(bag, config.source):
                bags_by_topic.setdefault(channel.topic, {})[found] = None
            faults += [f"{found.path}: {fault}" for fault in bag.faults]

    usable, unusable = [], []
    for (topic, type_name), count in sorted(counts.items()):
        heading = f"  {topic}  {type_name}  {_counted(count, 'message')}"
        if topic not in bags_by_topic:
            unusable.append(heading)
            continue
        try:
            one_topic = replace(config, source=replace(config.source, topic=(topic,)))
            usable += [
                heading,
                *(f"  {line}" for line in _describe_inputs(list(bags_by_topic[topic]), one_topic)),
            ]
        except UserError as error:
            unusable += [heading, f"    {error}"]
    for fault in () if usable else faults:  # else reading a topic has logged them
        _log.warning("%s", fault)
    return [
        f"{path}: {_counted(len(bags), 'bag')}, {_counted(counts.total(), 'message')}",
        "",
        "Usable topics:"
        if usable
        else "No usable topics. For a type of your own, see 'source.fields'.",
        *usable,
        *(["", "Other topics:", *unusable] if unusable else []),
    ]


def _describe_inputs(inputs: Sequence["Input"], config: "Config") -> list[str]:
    from stl_conformal_ros.readers.dataset import read_inputs, tracks_of
    from stl_conformal_ros.reporting.data_summary import describe_data

    dataset = read_inputs(inputs, config.source, has_regions=bool(config.regions))
    texts = describe_data(dataset, tracks_of(dataset.positions_only(), config), config)
    if (scenes := len({each.source.scene for each in dataset.recordings})) > 1 or len(inputs) > 1:
        question = dataset.scene_question
        texts["scenes"] = f"{scenes:,}" + (
            f". {question.text} {question.guess}" if question else ""
        )
    if dataset.frame_reason:
        texts["frame"] += f", through TF, since {dataset.frame_reason}"
    if config.source.topic and dataset.topics and dataset.topics != config.source.topic:
        texts = {"topics": ", ".join(dataset.topics), **texts}
    return [f"  {heading:<9} {text}" for heading, text in texts.items()]


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
