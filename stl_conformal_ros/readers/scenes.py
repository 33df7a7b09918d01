"""Which bags and tables were seen together. Only agents of one scene can be neighbours.

Inputs whose times do not overlap cannot meet, and those that overlap on a calendar clock were seen
together. Clocks that count from a recording's start tell nothing, so there the answer is a guess.
A guess comes with a `SceneQuestion`, which is put only when a rule is about other agents.
"""

import itertools
import logging
import math
import os
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from pathlib import Path

from stl_conformal_ros.readers.read_result import ReadResult
from stl_conformal_ros.tracks.types import Recording, SceneQuestion
from stl_conformal_ros.units import EPOCH_SECONDS

_HOW_TO_SAY = (
    "Say which were seen together with --scenes or 'source.scenes': together, apart, folders, or "
    "a pattern of file names for each scene."
)
_log = logging.getLogger(__name__)


@dataclass(eq=False)
class _Part:
    """What one input holds of one scene: all of it, unless a table has a column of scenes."""

    path: Path
    label: str  # the value in that column
    topics: tuple[str, ...]
    recordings: list[Recording]

    def __post_init__(self) -> None:
        self.ids = {each.agent for each in self.recordings}
        self.first = min(each.times[0] for each in self.recordings)
        self.last = max(each.times[-1] for each in self.recordings)


def name_scenes(results: Mapping[Path, ReadResult], stated: Sequence[str]) -> None:
    """Put its scene into the source of each recording. `stated` is `source.scenes`."""
    parts = []
    for path, result in results.items():
        by_label = defaultdict(list)
        for recording in result.recordings:
            by_label[recording.source.scene].append(recording)
        whole_path, topics = Path(os.path.abspath(path)), tuple(result.topics)
        parts += [_Part(whole_path, label, topics, own) for label, own in by_label.items()]
    scenes, question = _scenes_of(parts, stated)
    sources = {
        recording: replace(recording.source, scene=f"scene_{number}", scene_question=question)
        for number, scene in enumerate(scenes, 1)
        for part in scene
        for recording in part.recordings
    }
    for result in results.values():
        result.recordings = [replace(each, source=sources[each]) for each in result.recordings]


def overlap_in_time(recordings: Sequence[Recording]) -> bool:
    """Tell whether agents of different scenes would meet if their scenes were forgotten."""
    spans = sorted(_spans(recordings).values())
    return any(later[0] <= earlier[1] for earlier, later in itertools.pairwise(spans))


def one_after_another(recordings: Sequence[Recording], pause: float) -> list[Recording]:
    """Delay each scene that would overlap an earlier one, by whole seconds."""
    delays, end = {}, -math.inf
    for scene, (first, last) in sorted(_spans(recordings).items(), key=lambda each: each[1]):
        delays[scene] = round(end + pause - first) if first <= end else 0
        end = last + delays[scene]
    return [replace(each, times=each.times + delays[each.source.scene]) for each in recordings]


def _spans(recordings: Sequence[Recording]) -> dict[str, tuple[float, float]]:
    """Return the first and the last time of each scene."""
    times: dict[str, list[float]] = defaultdict(list)
    for each in recordings:
        times[each.source.scene] += each.times[0], each.times[-1]
    return {scene: (min(ends), max(ends)) for scene, ends in times.items()}


def _scenes_of(
    parts: Sequence[_Part], stated: Sequence[str]
) -> tuple[list[list[_Part]], SceneQuestion | None]:
    """Group the parts into scenes as `source.scenes` says, and the others by their clocks."""
    groups: dict[tuple[object, str], list[_Part]] = defaultdict(list)
    has_several_labels = len({part.path for part in parts}) < len(parts)
    for part in parts:
        key = _stated_scene(part.path, stated)
        # What the user states overrules a label that only names its table.
        groups[key, part.label if key is None or has_several_labels else ""].append(part)
    for pattern in stated:
        if all(_stated_scene(part.path, [pattern]) is None for part in parts):
            _log.warning("No input fits the pattern %r of 'source.scenes'.", pattern)
    scenes: list[list[_Part]] = []
    questions: list[SceneQuestion] = []
    for (key, _), members in groups.items():
        if key is not None:
            scenes.append(members)
            continue
        never_met = []  # one scene serves for these, and is quicker than one each
        for overlapping in _overlapping(members):
            if len(overlapping) == 1 and len(overlapping[0].ids) == 1:
                never_met += overlapping
                continue
            guessed, question = _guess(overlapping)
            scenes += guessed
            questions += filter(None, [question])
        scenes += filter(None, [never_met])
    return scenes, max(questions, key=lambda each: each.needs_answer, default=None)


def _stated_scene(path: Path, stated: Sequence[str]) -> object:
    """Return what the inputs of one stated scene have in common; None if nothing is stated."""
    by_word = {"together": "", "apart": path, "folders": path.parent}
    for entry in stated:
        if entry in by_word:
            return by_word[entry]
        pattern = entry.removeprefix("./").strip("/")
        if any(fnmatchcase(path.as_posix(), f"*/{pattern}{end}") for end in ("", ".*", "/*")):
            return entry
    return None


def _overlapping(parts: Sequence[_Part]) -> Iterator[list[_Part]]:
    """Yield the groups of parts that are linked by overlapping times."""
    group: list[_Part] = []
    end = -math.inf
    for part in sorted(parts, key=lambda part: part.first):
        if group and part.first > end:
            yield group
            group = []
        group.append(part)
        end = max(end, part.last)
    yield group


def _guess(parts: list[_Part]) -> tuple[list[list[_Part]], SceneQuestion | None]:
    """Group parts whose times overlap."""
    one_agent_each = all(len(part.ids) == 1 for part in parts)
    # Two bags of one tracker's topic are two runs, or two views of the same agents.
    repeat_a_topic = not one_agent_each and _repeats([part.topics for part in parts])
    is_dated = all(EPOCH_SECONDS[0] < part.first < EPOCH_SECONDS[1] for part in parts)
    if len(parts) == 1 or (is_dated and not repeat_a_topic):
        return [parts], None

    names = ", ".join(part.path.name for part in parts[:3]) + ", ..." * (len(parts) > 3)

    def question(taken: str, *, needs_answer: bool) -> SceneQuestion:
        fact = f"The times of {names} overlap, which does not show whether they were seen together."
        return SceneQuestion(f"{fact} {_HOW_TO_SAY}", f"They were taken {taken}.", needs_answer)

    if not one_agent_each:
        is_series = repeat_a_topic or _are_a_series(parts)
        return [[part] for part in parts], question("apart", needs_answer=not is_series)
    folders = defaultdict(list)
    for part in parts:
        folders[part.path.parent].append(part)
    if 1 < len(folders) < len(parts):
        return list(folders.values()), question("folder by folder", needs_answer=True)
    return [parts], question("together", needs_answer=False)


def _are_a_series(parts: Sequence[_Part]) -> bool:
    """Tell whether these look like one tracker's recordings: the same classes, ids or name."""
    classes = [{each.agent_class for each in part.recordings} for part in parts]
    names = {re.sub(r"\d+", "", part.path.name) for part in parts}
    return _repeats(classes) and (len(names) == 1 or _repeats([part.ids for part in parts]))


def _repeats(collections: Sequence[set[str] | tuple[str, ...]]) -> bool:
    """Tell whether each collection shares an item with another."""
    uses = Counter(item for each in collections for item in each)
    return all(any(uses[item] > 1 for item in each) for each in collections)
