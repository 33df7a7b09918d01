"""The usual names of columns, and how a heading is split into a name and a unit."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache

from stl_conformal_ros.readers.geodesy import LATITUDES, LONGITUDES
from stl_conformal_ros.units import FRAMES, unit_named


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


def _coordinate(axis: str) -> list[frozenset[str]]:
    forms = "posX Xpos positionX Xposition Xcenter centerX Xcentre Xcoord worldX Xworld globalX"
    return [_words(axis), _words(f"{forms} pX posepositionX poseposepositionX".replace("X", axis))]


FRAME_NAMES = _words("frame fr frameid frameno framenumber frameindex framenum")
# For each role, names in order of trust. Two columns of one rank are an ambiguity.
USUAL_NAMES = {
    "agent": [
        _words("agent"),
        _words(
            "agentid trackid objectid objid personid pedid pedestrianid vehicleid robotid "
            "trajectoryid trajid"
        ),
        _words("id track name robot uuid"),
        _words("persid vehid tracknumber trackno trackingid trackerid instanceid actorid"),
    ],
    "time": [_words("time"), _words("t timestamp stamp ts datetime times seconds"), FRAME_NAMES],
    "x": _coordinate("x"),
    "y": _coordinate("y"),
    "class": [
        _words("class"),
        _words("agentclass agenttype objectclass objecttype classname classification"),
        _words("type label category"),
    ],
}
RESERVED_NAMES = frozenset().union(*(rank for ranks in USUAL_NAMES.values() for rank in ranks))
RESERVED_NAMES -= {"fr"}  # beside a time, it is a signal such as a front right wheel's
# Where a table has better columns for x and y, these are further signals.
LAST_RESORTS = {"x": [LONGITUDES, _words("tx")], "y": [LATITUDES, _words("ty")]}
# What exporters put before a usual name, as in `vehicle_x` or `field.pose.pose.position.x`.
_QUALIFIERS = re.compile(
    r"^.*(position|translation)(?=[xy]$)"
    r"|^(field|header|timestep|vehicle|person|pedestrian|agent|object|robot|state|pose|location"
    r"|point|center|local|map|utm|utc|gps)+(?=.)"
)
ROSTOPIC_STAMP = "fieldheaderstamp"  # which `rostopic echo -p` writes in nanoseconds
_BRACKETED_UNIT = re.compile(r"(.+?)\s*[(\[]([^()\[\]]*)[)\]]")
_NO_SUFFIXES = _words("in min h mi rad kn")  # as in x_min


@lru_cache(maxsize=1024)
def key_and_unit(name: str) -> tuple[str, str]:
    """Split `Pos X [mm]`, `pos_x_mm` or `posXMm` into `posx` and `mm`."""
    text, unit = folded(name[:200]), ""
    if found := _BRACKETED_UNIT.fullmatch(text):
        text, unit = found[1], stated_unit(found[2])
    else:
        spaced = folded(re.sub(r"(?<=[A-Za-z])(?=[A-Z][a-z])", "_", name[:200]))
        for gap in re.finditer(r"(?<=.)([_ /]+in)?[_ /.]+", spaced):
            suffix = spaced[gap.end() :]
            if suffix not in _NO_SUFFIXES and (unit := unit_named(suffix) or ""):
                text = spaced[: gap.start()]
                break
    key = re.sub(r"[\W_]+", "", text)
    if key == ROSTOPIC_STAMP and not unit:
        return key, "ns"
    return key, FRAMES if key in FRAME_NAMES else unit


def is_ngsim(names: Sequence[str]) -> bool:
    """Recognize NGSIM's tables. They are in feet, and their slow traffic passes for metres."""
    keys = {key_and_unit(name)[0] for name in names}
    return keys >= {"vehicleid", "frameid"} and bool(keys & {"globalx", "localx"})


def stated_unit(text: str) -> str:
    """Read what stands in brackets, or in a row of units. An unknown unit stays as it is."""
    text = folded(text).strip("()[] -")
    return unit_named(text) or text


def listed(names: Sequence[str]) -> str:
    """Quote a list of names for a message, and cut a long one short."""
    return ", ".join(repr(name[:40]) for name in names[:20]) + (", ..." if len(names) > 20 else "")


def unqualified(name: str, prefix: str = "") -> str:
    """Return a heading without a usual prefix or the one given: `x` for `vehicle_x`."""
    key, unit = key_and_unit(name)
    return _QUALIFIERS.sub("", key.removeprefix(prefix)) + (f" [{unit}]" if unit else "")


def folded(name: str) -> str:
    """Return a heading in lower case, without a comment mark before it."""
    return unicodedata.normalize("NFKC", name).casefold().strip().lstrip("#%\ufeff ")


def without_bracketed_unit(name: str) -> str:
    """Fold a heading, and drop a unit such as `[mm]` from its end."""
    return _BRACKETED_UNIT.sub(r"\1", folded(name))
