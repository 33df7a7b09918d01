"""Units as people spell them, and their sizes in metres, seconds and degrees."""

import math
import re
from typing import Literal

Quantity = Literal["time", "length", "speed", "angle"]

FRAMES, PIXELS = "frames", "px"
EPOCH_SECONDS = (3e8, 4.2e9)  # Unix times from 1979 to 2103
SIGNAL_UNITS = {"x": "m", "y": "m", "speed": "m/s"}  # a user's own columns have no known unit
SECONDS_IN = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0}
METRES_IN = {
    "m": 1.0,
    "cm": 0.01,
    "mm": 0.001,
    "km": 1000.0,
    "ft": 0.3048,
    "in": 0.0254,
    "yd": 0.9144,
    "mi": 1609.344,
    "nmi": 1852.0,
}
_SIZES: dict[Quantity, dict[str, float]] = {
    "time": SECONDS_IN,
    "length": METRES_IN,
    "angle": {"deg": 1.0, "rad": 180 / math.pi},
    "speed": {
        "ms": 1.0,  # as in speed_ms
        **{
            f"{length}/{time}": METRES_IN[length] / SECONDS_IN[time]
            for length in METRES_IN
            for time in ("s", "min", "h")
        },
    },
}
_SPELLINGS = {
    spelling: unit
    for unit, spellings in {
        "s": "sec secs second seconds utc",
        "ms": "msec msecs millis millisec milliseconds",
        "us": "\N{GREEK SMALL LETTER MU}s usec usecs micros microsec microseconds",
        "ns": "nsec nsecs nanos nanosec nanosecs nanosecond nanoseconds",
        "min": "minute minutes",
        "h": "hr hour hours",
        "m": "meter meters metre metres",
        "cm": "centimeters centimetres",
        "mm": "millimeters millimetres",
        "km": "kilometers kilometres",
        "ft": "foot feet",
        "in": "inch inches",
        "yd": "yard yards",
        "mi": "mile miles",
        "nmi": "",
        "m/s": "mps",
        "km/h": "kmh kph kmph",
        "ft/s": "fps ftps",
        "mi/h": "mph",
        "nmi/h": "kn kt kts knot knots",
        "deg": "\N{DEGREE SIGN} degree degrees",
        "rad": "radians",
        PIXELS: "pixel pixels",
        FRAMES: "",
    }.items()
    for spelling in (unit, *spellings.split())
}
_RATIO = re.compile(r"([a-z]+)(?:[ _]per[ _]| ?/ ?|[ _.*\N{MIDDLE DOT}])([a-z]+)(?:\^?[-\u2212]1)?")


def unit_named(text: str) -> str | None:
    """Return the usual symbol for a spelling such as `feet`, `kph` or `m per s`."""
    text = text.strip().casefold()
    if found := _RATIO.fullmatch(text):
        ratio = "/".join(_SPELLINGS.get(part, "?") for part in found.groups())
        return ratio if ratio in _SIZES["speed"] else None
    return _SPELLINGS.get(text)


def size_of(unit: str, quantity: Quantity) -> float | None:
    """Return a unit's size, if it is one of this quantity. A number stands for itself."""
    try:
        return float(unit) if 0 < float(unit) < math.inf else None
    except ValueError:
        return _SIZES[quantity].get(unit_named(unit) or "")
