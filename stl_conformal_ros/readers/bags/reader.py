"""A bag's messages to recordings."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np

from stl_conformal_ros.arrays import Bools, Floats, Ints
from stl_conformal_ros.config.source import SourceConfig
from stl_conformal_ros.memory import beyond_memory, memory_for_data
from stl_conformal_ros.progress import progress
from stl_conformal_ros.readers.bags.bag import Bag
from stl_conformal_ros.readers.bags.collector import SampleCollector
from stl_conformal_ros.readers.bags.definitions import Decoder
from stl_conformal_ros.readers.bags.storage import Channel
from stl_conformal_ros.readers.bags.topic_selection import chosen_topics, is_static_tf
from stl_conformal_ros.readers.errors import DataError, MessageError, NoTracksError, OriginError
from stl_conformal_ros.readers.false_ids import (
    SHARED_PLACEHOLDER,
    ids_are_indices,
    is_shared_placeholder,
)
from stl_conformal_ros.readers.frames import choose_frame, is_fixed
from stl_conformal_ros.readers.messages import extractor_for
from stl_conformal_ros.readers.messages.extraction import NO_ID, NOT_CHOSEN, Extractor
from stl_conformal_ros.readers.messages.layouts import NO_IDENTITY_ADVICE, TF_TYPES
from stl_conformal_ros.readers.messages.observation import STAMPED, TIME, X, Y, Z, named_signals
from stl_conformal_ros.readers.messages.transforms import FrameError, TransformBuffer
from stl_conformal_ros.readers.plausibility import motion_warnings
from stl_conformal_ros.readers.read_result import REWOUND, ReadResult, groups_of
from stl_conformal_ros.tracks.building.clocks import (
    FAR_OFF_SECONDS,
    LEAST_REWIND_SECONDS,
    restarts,
    rewinds,
    wild_stamps,
)

_NUMBERED = re.compile(r"(.*?)([0-9]{1,9})", re.DOTALL)
_BYTES_PER_SAMPLE = 200
_UNSTAMPED = "{:,} samples have a zero stamp, so the time of their recording is used instead."
_FRAMELESS = "{:,} samples name no frame, and were taken to be in the frame of the others."


def read_bag(bag: Bag, source: SourceConfig, *, has_regions: bool = False) -> ReadResult:
    """Read the agents on the chosen topics. No other topic is decoded, but TF where needed."""
    try:
        return _BagReader(bag, source).read(has_regions)
    except OriginError as error:
        raise error.about(bag.path) from error


class _BagReader:
    def __init__(self, bag: Bag, source: SourceConfig) -> None:
        self._bag = bag
        self._source = source
        self._frame = source.frame and source.frame.lstrip("/")  # to transform to
        self._result = ReadResult(topics=chosen_topics(bag, source))
        self._buffers: dict[frozenset[str], TransformBuffer] = {}
        self._extractors: dict[str, Extractor] = {}  # by topic

    def read(self, has_regions: bool) -> ReadResult:
        result = self._result
        collectors = self._collect()
        if self._frame is None:
            self._choose_frame(collectors, has_regions)
        for topic, collector in collectors.items():
            result.dropped.update(collector.skipped)
            self._add_agents(topic, collector)
        result.warnings += self._bag.faults
        if not result.recordings:
            advice = "Choose another topic with --topic or 'source.topic'."
            if result.dropped[NO_ID] or result.dropped[SHARED_PLACEHOLDER]:
                advice = NO_IDENTITY_ADVICE
            elif result.dropped[NOT_CHOSEN]:
                advice = "Check 'source.agents' against the ids that are read without it."
            elif any("never advances" in reason for reason in result.dropped):
                advice = "If the publisher never updates its stamps, set 'source.stamps: arrival'."
            elif any("no transform" in reason for reason in result.dropped):
                advice = "If TF runs on another clock, set 'source.stamps: arrival'."
            raise NoTracksError(
                " ".join(
                    [
                        f"{self._bag.path} has no tracks on {', '.join(result.topics)}:",
                        f"{result.why_empty()}.",
                        *self._bag.faults,
                        advice,
                    ]
                )
            )
        advice = "Convert it to a table, and read that with 'source.length_unit'."
        result.warnings += motion_warnings(result, 1.0, advice)
        return result

    def _collect(self) -> dict[str, SampleCollector]:
        collectors: dict[str, SampleCollector] = {}
        routes: dict[Channel, tuple[Extractor, Decoder, SampleCollector]] = {}
        extractors: dict[tuple[str, str], Extractor] = {}
        for channel, count in self._bag.counts.items():
            if count and channel.topic in self._result.topics:
                extractor = extractor_for(channel.type_name, channel.topic, self._source)
                extractor = extractors.setdefault((channel.topic, channel.type_name), extractor)
                collector = collectors.setdefault(
                    channel.topic, SampleCollector(extractor.signal_names)
                )
                routes[channel] = extractor, Decoder(channel, self._source.definitions), collector
                self._extractors[channel.topic] = extractor
                extractor.reads_bodies = False
                self._result.in_degrees |= extractor.layout.in_degrees

        samples_that_fit = memory_for_data() / _BYTES_PER_SAMPLE
        if sum(self._bag.counts[channel] for channel in routes) > samples_that_fit:
            raise self._too_large()
        failures: Counter[Channel] = Counter()
        clock_offsets: dict[str, float] = {}
        for channel, nanoseconds, raw in self._with_progress(routes):
            extractor, decode, collector = routes[channel]
            arrival = nanoseconds / 1e9
            try:
                if channel.encoding == "cdr":
                    observation = extractor.extract_raw(raw, arrival, decode)
                else:
                    observation = extractor.extract(decode(raw), arrival)
            except MessageError as error:
                failures[channel] += 1
                if failures[channel] > max(1, self._bag.counts[channel] / 2):
                    raise self._undecodable(channel, error) from error
                continue
            collector.add(observation)
            if (samples_that_fit := samples_that_fit - len(observation.labels)) < 0:
                raise self._too_large()
            if observation.numbers:
                clock_offsets[channel.topic] = observation.numbers[TIME] - arrival

        for channel, count in failures.items():
            self._result.drop(f"a message on {channel.topic} cannot be decoded", count)
        for topic, offset in clock_offsets.items():
            if abs(offset) > 24 * FAR_OFF_SECONDS:
                self._result.warnings.append(
                    f"The stamps on {topic} are {abs(offset) / 86400:,.0f} days off the bag's "
                    "clock, as in a simulation, and were used. For the bag's own times, set "
                    "'source.stamps: arrival'."
                )
        return collectors

    def _with_progress(self, channels: Iterable[Channel]) -> Iterator[tuple[Channel, int, bytes]]:
        counts = {channel: self._bag.counts[channel] for channel in channels}
        messages = self._bag.recorded({channel.topic for channel in counts})
        return progress(messages, f"reading {self._bag.path.name}", total=sum(counts.values()))

    def _too_large(self) -> DataError:
        return DataError(
            f"{self._bag.path}: its samples would take {beyond_memory()}. Name some of its files, "
            "or fewer topics."
        )

    def _undecodable(self, channel: Channel, error: MessageError) -> DataError:
        return DataError(
            f"{self._bag.path}: most messages on {channel.topic} do not fit the definition of "
            f"{channel.type_name} ({error}). Name a folder with the .msg files that they were "
            "recorded with in 'source.definitions'."
        )

    def _choose_frame(self, collectors: dict[str, SampleCollector], has_regions: bool) -> None:
        for topic, collector in collectors.items():
            codes, _, rows = collector.arrays()
            frames = np.array([label.frame for label in collector.labels], object)
            located = np.isfinite(rows[:, TIME] + rows[:, X])
            times = {name: rows[(frames == name)[codes] & located, TIME] for name in set(frames)}
            times = {name: own for name, own in times.items() if name and len(own)}
            # On /tf, a robot's joints would pass for agents once they were in one frame.
            is_tree = self._extractors[topic].type_name in TF_TYPES and len(times) > 1
            if all(map(is_fixed, times)) or (is_tree and not self._source.agents):
                continue
            try:
                choice = choose_frame(times, self._transforms(topic), has_regions=has_regions)
            except DataError as error:
                raise error.about(f"{self._bag.path}, {topic}") from error
            self._result.warnings += choice.warnings
            if choice.frame and not self._frame:
                self._frame, self._result.frame_reason = choice.frame, choice.reason

    def _add_agents(self, topic: str, collector: SampleCollector) -> None:
        codes, recording_numbers, rows = collector.arrays()
        if "id" not in self._source.fields:
            self._refuse_index_ids(topic, collector, codes, rows)
        usable: Bools = np.isfinite(rows[:, TIME] + rows[:, X] + rows[:, Y])
        self._result.drop("not finite", np.count_nonzero(~usable))
        self._into_one_frame(
            topic, [label.frame for label in collector.labels], codes, rows, usable
        )
        if 0 < (stamped := np.count_nonzero(rows[:, STAMPED])) < len(rows):
            self._result.counted_warnings[_UNSTAMPED] += int(len(rows) - stamped)
        classes = np.array([label.agent_class for label in collector.labels], object)
        for indices in groups_of(recording_numbers):
            indices = self._without_wild_stamps(indices[usable[indices]], rows)
            times, x, y = rows[indices][:, [TIME, X, Y]].T
            agent = collector.labels[codes[indices[0]]].agent if len(indices) else ""
            if is_shared_placeholder(agent, times, x, y):
                self._result.drop(SHARED_PLACEHOLDER, len(indices))
                continue
            parts = np.split(
                indices,
                rewinds(times) or restarts(times, x, y, LEAST_REWIND_SECONDS),
            )
            self._result.counted_warnings[REWOUND] += len(parts) > 1
            for part in parts if len(indices) else ():
                own = rows[part]
                signals = named_signals(own, collector.signal_names)
                self._result.add(agent, classes[codes[part]], own[:, TIME], signals)

    def _refuse_index_ids(
        self, topic: str, collector: SampleCollector, codes: Ints, rows: Floats
    ) -> None:
        numbered = [_NUMBERED.fullmatch(label.agent) for label in collector.labels]
        ids = np.array([int(each[2]) if each else -1 for each in numbered], np.int64)
        spaces = [each[1] if each else "" for each in numbered]
        by_namespace = groups_of(np.unique(spaces, return_inverse=True)[1][codes])
        # Some publishers count through all their namespaces.
        for group in [*by_namespace, np.arange(len(codes))]:
            if ids_are_indices(ids[codes[group]], rows[group, X : Y + 1]):
                raise NoTracksError(
                    f"{self._bag.path}: the ids on {topic} only number each message's detections, "
                    "and pass from one to another as they come and go. Run a tracker and use its "
                    "output. If they are true ids after all, set "
                    f"'source.fields.id: {self._extractors[topic].id_path}'."
                )

    def _without_wild_stamps(self, indices: Ints, rows: Floats) -> Ints:
        stamped = rows[indices, STAMPED] > 0
        wild = np.zeros(len(indices), bool)
        wild[stamped] = wild_stamps(rows[indices[stamped], TIME])
        self._result.drop("a stamp hours off those around it", wild.sum())
        if stamped.any() and not stamped.all():
            clock, times = rows[indices[stamped & ~wild], TIME], rows[indices, TIME]
            apart = (times < clock.min() - FAR_OFF_SECONDS) | (
                times > clock.max() + FAR_OFF_SECONDS
            )
            self._result.drop("no stamp, on another clock than the bag's", (apart & ~stamped).sum())
            wild |= apart
        kept: Ints = indices[~wild]
        return kept

    def _into_one_frame(
        self, topic: str, frame_by_code: list[str], codes: Ints, rows: Floats, usable: Bools
    ) -> None:
        frames = np.array(frame_by_code, object)
        named = set(frames[np.unique(codes[usable])]) - {""}
        if named and (frameless := np.count_nonzero((frames == "")[codes] & usable)):
            self._result.counted_warnings[_FRAMELESS] += int(frameless)
        if (target := self._frame) is None:
            self._result.frames |= named
            return
        self._result.frames.add(target)
        for frame in sorted(named - {target}):
            chosen = (frames == frame)[codes] & usable
            points, times = rows[chosen, X : Z + 1], rows[chosen, TIME]
            try:
                moved = self._transforms(topic).transform(points, times, frame, target)
            except FrameError as error:
                raise DataError(
                    f"{self._bag.path}, {topic}: {error} Check 'source.frame', and record /tf "
                    "and /tf_static."
                ) from error
            rows[chosen, X : Z + 1] = moved
            usable[chosen] = known = np.isfinite(moved).all(axis=1)
            self._result.drop(f"no transform from {frame} at their time", (~known).sum())

    def _transforms(self, topic: str) -> TransformBuffer:
        """Read the TF of a topic's namespaces. Robots with a TF each often share frame names."""
        channels = [each for each in self._bag.counts if each.type_name in TF_TYPES]
        own = [each for each in channels if topic.startswith(each.topic.rpartition("/")[0] + "/")]
        own = [each for each in own if each.topic.endswith(("/tf", "/tf_static", topic))]
        key = frozenset(channel.topic for channel in own)
        if key not in self._buffers:
            buffer = self._buffers[key] = TransformBuffer()
            decoders = {channel: Decoder(channel, self._source.definitions) for channel in own}
            for channel, nanoseconds, raw in self._with_progress(own):
                try:
                    message = decoders[channel](raw) if channel in decoders else None
                except MessageError:
                    self._result.counted_warnings[
                        "Skipped {:,} TF messages that cannot be decoded."
                    ] += 1
                    continue
                if message is not None:
                    use_stamps = self._source.stamps == "header"
                    static = is_static_tf(channel)
                    buffer.add(message, nanoseconds / 1e9, static=static, use_stamps=use_stamps)
        return self._buffers[key]
