"""Which of a table's rows are one agent, in one frame."""

import re
from collections.abc import Iterator

import numpy as np

from stl_conformal_ros.arrays import Bools, Floats, Ints
from stl_conformal_ros.readers.errors import DataError
from stl_conformal_ros.readers.false_ids import is_shared_placeholder, may_be_placeholder
from stl_conformal_ros.readers.frames import choose_frame
from stl_conformal_ros.readers.messages.transforms import TransformBuffer
from stl_conformal_ros.readers.read_result import ReadResult, groups_of
from stl_conformal_ros.readers.tables.cells import Table
from stl_conformal_ros.readers.tables.column_names import listed
from stl_conformal_ros.readers.tables.labels import Labels, ids_repeat_across, labels_of
from stl_conformal_ros.tracks.types import places_of

NAMED_BY_FILE = ""  # the agent of a table that has no column of agents

_SUMMARY_NAMES = ("total", "totals", "grand total", "sum", "mean", "average")
_ID_NAME = re.compile(r"(ID|Id|[_ .](id|no|nr|number))$")
# A run, a session or a scenario may as well describe one agent among others.
_SCENE_NAME = re.compile("scene|case|recording|episode|trial", re.IGNORECASE)
_FRACTION = re.compile(r"[-+]?\d*[.,]\d+")
_NAME_AGENTS = (
    "Name the column that tells agents apart, or a list of them, in 'source.columns.agent'"
)
_MOST_FRAMES = 20
_LEAST_SHARE_IN_OWN_SCENE = 0.9  # of the rows, so that a mistyped cell changes nothing
_LEAST_LEAP = 1.0  # metres


class AgentColumns:
    """A table's ids, classes, cases and frames."""

    def __init__(self, table: Table, result: ReadResult, *, alone: bool) -> None:
        self._table = table
        self._result = result
        self._ids = labels_of([table.columns[i] for i in table.layout.agent], len(table.lines))
        self.classes = self._labels("class")
        self.cases: Ints = np.zeros(len(table.lines), np.int64)
        self._scenes = self._labels("")
        self._has_ids = bool(table.layout.agent) and self._ids.names != [""]
        if self._has_ids:
            self._fill_down_titles()
        elif "agent" not in table.source.columns:
            self._check_single_track(alone)
        seen: dict[str, str] = {}
        for name in self.classes.names:
            if (twin := seen.setdefault(name.casefold(), name)) != name:
                result.warnings.append(f"{twin!r} and {name!r} count as two classes.")
                break

    def usable_rows(self) -> Iterator[tuple[str, Bools]]:
        """Yield each reason to leave rows out, with a mask of the rows that stay."""
        names, codes = self._ids
        if self._has_ids or self._table.source.columns.get("agent"):
            yield "no agent", ~self._ids.are("")
        if names[codes[-1]].casefold() in _SUMMARY_NAMES and (codes == codes[-1]).sum() == 1:
            yield "a last row of totals", codes != codes[-1]
        if "frame" in self._table.layout.roles and not self._result.in_degrees:
            yield "in another frame than 'source.frame', and a table has no TF", self._in_frame()

    def true_ids(self, usable: Bools, times: Floats, x: Floats, y: Floats) -> Bools:
        """Mark the rows whose id is no placeholder for "not tracked"."""
        is_true = np.ones(len(usable), bool)
        cases = self._labels("case").codes
        for code, name in enumerate(self._ids.names):
            if not may_be_placeholder(name):
                continue
            rows = np.flatnonzero(usable & (self._ids.codes == code))
            for own in (rows[group] for group in groups_of(cases[rows])):
                is_true[own] = not is_shared_placeholder(name, times[own], x[own], y[own])
        return is_true

    def distinct_ids(self, rows: Ints, times: Floats) -> Labels:
        """Return the ids, with the case or the class in front where those share ids."""
        ids, layout, cases = self._ids, self._table.layout, self._labels("case")
        if layout.roles.get("case") in layout.agent[:-1]:
            self.cases = cases.codes
        elif ids_repeat_across(cases.codes[rows], ids.codes[rows], times[rows], at_once=False):
            name = self._table.columns[layout.roles["case"]].name
            self._result.warnings.append(f"Its ids repeat by {name!r}, so names begin with that.")
            ids, self.cases = cases.before(ids) if self._has_ids else cases, cases.codes
        if self.cases.any() or self._states_scenes(cases.codes[rows], ids.codes[rows]):
            self._scenes = cases
        if ids_repeat_across(self.classes.codes[rows], ids.codes[rows], times[rows], at_once=True):
            self._result.warnings.append("Its classes share ids, so agents are named class/id.")
            ids = self.classes.before(ids) if self._has_ids else self.classes
        return ids

    def scene_of(self, rows: Ints) -> str:
        """Return the scene that most of an agent's rows name; "" with no column of scenes."""
        return self._scenes.names[np.bincount(self._scenes.codes[rows]).argmax()]

    def _fill_down_titles(self) -> None:
        """GPS tools write a track's name in its first row alone."""
        named = ~self._ids.are("")
        is_title = named.sum() == len(set(self._ids.names) - {""}) < len(named) / 2
        if is_title and named[0]:
            last_named = np.maximum.accumulate(np.where(named, np.arange(len(named)), 0))
            self._ids = Labels(self._ids.names, self._ids.codes[last_named])

    def _states_scenes(self, cases: Ints, ids: Ints) -> bool:
        """Tell whether a column names scenes by its heading, and agents stay in theirs."""
        index = self._table.layout.roles.get("case")
        if index is None or not _SCENE_NAME.match(self._table.columns[index].name):
            return False
        stayed = sum(np.unique(cases[own], return_counts=True)[1].max() for own in groups_of(ids))
        return bool(stayed >= _LEAST_SHARE_IN_OWN_SCENE * len(ids))

    def _labels(self, role: str) -> Labels:
        index = self._table.layout.roles.get(role)
        columns = [] if index is None else [self._table.columns[index]]
        return labels_of(columns, len(self._table.lines))

    def _in_frame(self) -> Bools:
        """Mark the rows in the common frame. As in a bag, those that name none are."""
        names, codes = self._labels("frame")
        frames = Labels([name.lstrip("/") for name in names], codes)
        named, target = set(frames.names) - {""}, (self._table.source.frame or "").lstrip("/")
        if len(named) > _MOST_FRAMES:  # they are a video's
            return np.ones(len(codes), bool)
        if len(named) > 1 and target not in named:
            raise DataError(
                f"its rows are in several frames: {listed(sorted(named))}. A table has no TF, so "
                "choose the one whose rows to read with --frame or 'source.frame'."
            )
        if len(named) > 1:
            return frames.are("", target)
        if target and target not in named:
            self._result.warnings.append(
                f"Its rows are in the frame {min(named)!r}, and were taken to be in {target!r}."
            )
        if not target:
            no_times = dict.fromkeys(named, np.zeros(0))
            choice = choose_frame(no_times, TransformBuffer(), has_regions=False)
            self._result.warnings += choice.warnings
        self._result.frames |= named
        return np.ones(len(codes), bool)

    def _check_single_track(self, alone: bool) -> None:
        """A table with no column of agents is one track, unless another column looks like one."""
        roles = self._table.layout.roles
        for index, column in enumerate(self._table.columns):
            if index in roles.values() or not (index < roles["x"] or _ID_NAME.search(column.name)):
                continue
            if column.name in self._table.source.where:
                continue
            cells = next(column.cell_blocks())
            names = set(cells) - {""}
            if 1 < len(names) <= 2 * len(cells) / 3 and not any(map(_FRACTION.fullmatch, names)):
                among = listed([each.name for each in self._table.columns])
                text = (
                    f"there is no column 'agent' among {among}, but {column.name!r} has values "
                    f"that repeat. {_NAME_AGENTS}; for a single track, set it to []."
                )
                if alone:
                    raise DataError(text)
                self._result.warnings.append(f"Read as one track: {text}")
                return


def check_one_place_at_a_time(result: ReadResult) -> None:
    """Refuse a table whose agents are in two places at once, and warn if they leap to and fro."""
    clashes = returns = total = 0
    for each in result.recordings:
        places = places_of(each.signals)
        steps, pauses = np.abs(np.diff(places)), np.diff(each.times)
        clashes += int(np.count_nonzero((pauses == 0) & (steps > 0)))
        out_and_back = np.minimum(steps[:-1], steps[1:])
        missed_by = np.abs(places[2:] - places[:-2])
        returns += int(np.count_nonzero(out_and_back > _LEAST_LEAP + 2 * missed_by))
        total += len(each.times)
    if clashes > max(2, total / 3):
        raise DataError(
            f"in {clashes:,} of {total:,} rows an agent is in a second place at the same time. "
            f"{_NAME_AGENTS}, or save the times with more digits."
        )
    if returns > max(2, total / 6):
        result.warnings.append(
            f"In {returns:,} of {total:,} rows an agent leaps away and back, as if several shared "
            f"an id. {_NAME_AGENTS}."
        )
