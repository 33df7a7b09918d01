"""The sets of agents for which proposals are made."""

import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from stl_conformal_ros.measures import Measure
from stl_conformal_ros.stl.syntax.formula import Formula, Implies, Is
from stl_conformal_ros.tracks import Track

_MOST_CLASSES = 6
_FEWEST_TRACKS = 20


@dataclass(frozen=True, eq=False)
class Cohort:
    """The real tracks and the decoys of one class, or of everyone where `agent_class` is None."""

    agent_class: str | None
    real: list[Track]
    decoys: list[Track]
    distances: Sequence[Measure] = ()  # to others, which its members were seen to keep

    def guarded(self, formula: Formula) -> Formula:
        """Return the formula as a demand on this cohort alone."""
        return formula if self.agent_class is None else Implies(Is(self.agent_class), formula)

    def named(self, noun: str, taken: Collection[str] = ()) -> str:
        """Return a name that is not `taken` for something of this cohort's: `cyclist_corridor`."""
        name = re.sub(r"\W+", "_", f"{(self.agent_class or '')[:30]}_{noun}").lstrip("_")
        while name in taken:
            name = f"learned_{name}"
        return name


def cohorts_of(
    real: Sequence[Track],
    decoys: Sequence[Track],
    distances: Mapping[str | None, Sequence[Measure]],
) -> list[Cohort]:
    """Return everyone, and then each class that has enough tracks, if there are several."""
    counts = Counter(track.agent_class for track in real)
    common = [name for name, n in counts.most_common(_MOST_CLASSES) if n >= _FEWEST_TRACKS]
    cohorts = [Cohort(None, list(real), list(decoys), distances.get(None, ()))]
    for name in common if len(counts) > 1 else ():
        own, made = ([t for t in each if t.agent_class == name] for each in (real, decoys))
        cohorts.append(Cohort(name, own, made, distances.get(name, ())))
    return [cohort for cohort in cohorts if cohort.decoys]
