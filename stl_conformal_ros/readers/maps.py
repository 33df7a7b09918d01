"""A site's map, from a Nav2 map file or from an OccupancyGrid in a bag."""

import logging
import math
import re
import warnings
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from stl_conformal_ros.arrays import Array, Floats
from stl_conformal_ros.config.schema import ConfigError, from_plain, positive, read_mapping
from stl_conformal_ros.config.yaml_file import read_yaml
from stl_conformal_ros.errors import suggest
from stl_conformal_ros.files import PathLike
from stl_conformal_ros.readers.bags.bag import Bag, opened
from stl_conformal_ros.readers.bags.definitions import Decoder
from stl_conformal_ros.readers.bags.topic_selection import is_static_tf
from stl_conformal_ros.readers.errors import DataError, MessageError
from stl_conformal_ros.readers.inputs import BagInput, Input, find_inputs
from stl_conformal_ros.readers.messages.layouts import TF_TYPES
from stl_conformal_ros.readers.messages.transforms import FrameError, TransformBuffer

UNKNOWN, FREE, OCCUPIED = -1, 0, 100

_GRID = "nav_msgs/msg/OccupancyGrid"
_NO_SITE_MAP = re.compile("costmap|keepout|mask|filter|speed|zones")
_MODES = ("trinary", "scale", "raw")
_ROWS_AT_A_TIME = 512
_MOST_PIXELS = 170_000_000  # just under what Pillow opens
_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class SiteMap:
    """Cells from FREE to OCCUPIED, or UNKNOWN. Columns run along the map's x, and rows its y."""

    cells: Array
    resolution: float
    corner: complex  # x + iy of the outer corner of cell (0, 0), in metres
    yaw: float
    name: str

    def cells_at(self, places: Array) -> Array:
        """Convert places, given as x + iy in metres, to column + i row."""
        cells: Array = (places - self.corner) * np.exp(-1j * self.yaw) / self.resolution
        return cells


@dataclass(frozen=True, kw_only=True)
class _MapFile:
    """The keys that Nav2's map server reads. It demands all but `mode`."""

    image: str = ""
    resolution: float = positive(0.0)
    origin: tuple[float, float, float] = (0.0, 0.0, 0.0)
    negate: str = "0"
    occupied_thresh: float = 0.65
    free_thresh: float = 0.25
    mode: str = "trinary"


def read_map(path: PathLike, frame: str | None, topic: str | None = None) -> SiteMap:
    """Read a Nav2 map's YAML file, or the map in a bag, to draw under tracks in `frame`."""
    path = Path(path).expanduser()
    if path.suffix.lower() in (".pgm", ".png", ".bmp", ".jpg", ".jpeg"):
        raise DataError(f"{path} is an image, which has no scale. Name the map's YAML file.")
    if path.suffix.lower() not in (".yaml", ".yml") or path.name == "metadata.yaml":
        if (found := map_in_bags(find_inputs(path), frame, topic)) is None:
            raise DataError(
                f"{path} holds no map. Name a Nav2 map's YAML file, or a bag with an "
                "OccupancyGrid; --map-topic chooses a costmap or a mask."
            )
        return found
    if topic:
        raise DataError(f"--map-topic is for a bag, and {path} is a map file. Leave one out.")
    site_map = _read_map_file(path)
    if frame not in (None, "map"):
        _log.warning(
            "The tracks are in the frame %r, and the map was drawn as if it were too. If it is "
            "not, give --frame map.",
            frame,
        )
    return site_map


def map_in_bags(
    inputs: Sequence[Input], frame: str | None, topic: str | None = None
) -> SiteMap | None:
    """Return the last grid on `topic`, or else on the likeliest, of the first bag with one."""
    grids: set[str] = set()
    for found in (each for each in inputs if isinstance(each, BagInput)):
        with opened(found) as bag:
            topics = {c.topic for c, count in bag.counts.items() if count and c.type_name == _GRID}
            if chosen := _map_topic(topics, topic):
                return _last_grid(bag, chosen, frame)
        grids |= topics
    if topic:
        raise DataError(f"No bag has an OccupancyGrid on {topic!r}. {suggest(topic, grids)}")
    return None


def _map_topic(topics: set[str], wanted: str | None) -> str | None:
    if wanted:
        return next((each for each in topics if each.lstrip("/") == wanted.lstrip("/")), None)
    fitting = [t for t in topics if "global_costmap/" in t or not _NO_SITE_MAP.search(t)]
    return min(fitting, key=lambda t: (not t.endswith("/map"), "costmap" in t, t), default=None)


def _last_grid(bag: Bag, topic: str, frame: str | None) -> SiteMap:
    subject = f"The map on {topic} in {bag.path}"
    last = deque((each for each in bag.recorded([topic]) if each[0].type_name == _GRID), 1)
    try:
        grid = Decoder(last[0][0], ())(last[0][2])
    except (IndexError, MessageError) as error:
        raise DataError(f"{subject} is damaged. Give a map file with --map.") from error
    info, cells = grid.info, np.asarray(grid.data, np.int8)
    place, q = info.origin.position, info.origin.orientation
    yaw = math.atan2(2 * (q.w * q.z + q.x * q.y), q.w * q.w + q.x * q.x - q.y * q.y - q.z * q.z)
    is_placed = info.resolution > 0 and math.isfinite(info.resolution + place.x + place.y + yaw)
    if not is_placed or not 0 < len(cells) == info.width * info.height:
        raise DataError(f"{subject} is empty or does not add up. Give a map file with --map.")
    cells = np.where((cells < FREE) | (cells > OCCUPIED), np.int8(UNKNOWN), cells)
    cells = cells.reshape(info.height, info.width)
    site_map = SiteMap(cells, float(info.resolution), complex(place.x, place.y), yaw, topic)
    own_frame = grid.header.frame_id.lstrip("/")
    if not own_frame or frame in (None, own_frame):
        return site_map
    with suppress(FrameError):
        return _moved(site_map, _transforms(bag, topic), own_frame, frame or "")
    raise DataError(
        f"{subject} is in the frame {own_frame!r}, which the bag's TF does not connect to the "
        f"tracks' frame {frame!r}. Record /tf and /tf_static, or give a map file with --map."
    )


def _transforms(bag: Bag, topic: str) -> TransformBuffer:
    """Read the TF of a topic's namespaces."""
    buffer = TransformBuffer()
    decoders = {
        channel: Decoder(channel, ())
        for channel in bag.counts
        if channel.type_name in TF_TYPES and topic.startswith(channel.topic.rpartition("/")[0])
    }
    for channel, nanoseconds, raw in bag.recorded({channel.topic for channel in decoders}):
        with suppress(MessageError, KeyError):
            buffer.add(decoders[channel](raw), nanoseconds / 1e9, static=is_static_tf(channel))
    return buffer


def _moved(site_map: SiteMap, buffer: TransformBuffer, source: str, target: str) -> SiteMap:
    ends = site_map.corner + np.array([0, np.exp(1j * site_map.yaw)])
    newest = buffer.newest(source, target)
    times = np.full(2, newest if math.isfinite(newest) else 0.0)
    x, y, _ = buffer.transform(np.c_[ends.real, ends.imag, [0, 0]], times, source, target).T
    if not np.isfinite(x + y).all():
        raise FrameError("no transform at one time")
    name = f"{site_map.name}, moved from {source} to {target} by the bag's last transform"
    yaw = math.atan2(y[1] - y[0], x[1] - x[0])
    return replace(site_map, corner=complex(x[0], y[0]), yaw=yaw, name=name)


def _read_map_file(path: Path) -> SiteMap:
    if not path.is_file():
        raise DataError(f"There is no map file {path}. Name a Nav2 map's YAML file.")
    plain = read_yaml(path)
    try:
        given = read_mapping(plain, "map")
        for key in ("image", "resolution", "origin"):
            if not given.get(key):
                raise ConfigError(f"It has no {key!r}. Name the YAML file that map_saver wrote.")
        origin = given["origin"]
        if isinstance(origin, list) and str(origin[-1]).lstrip("-.").lower() == "nan":
            _log.warning("The yaw in %s is not a number, and was taken as 0.", path)
            given["origin"] = [*origin[:-1], 0.0]  # map_saver writes that for a zero quaternion
        keys = from_plain(_MapFile, {k: v for k, v in given.items() if k in vars(_MapFile())})
        if keys.mode.lower() not in _MODES:
            raise ConfigError(f"'mode' cannot be {keys.mode!r}. {suggest(keys.mode, _MODES)}")
        if keys.negate.lower() not in ("0", "1", "false", "true"):
            raise ConfigError(f"'negate' must be 0 or 1, but is {keys.negate!r}.")
    except ConfigError as error:
        raise DataError(f"{path} is no Nav2 map. {error}") from error
    pixels, white = _pixels(path.parent / Path(keys.image).expanduser(), path)
    bands = np.split(pixels[::-1], range(_ROWS_AT_A_TIME, len(pixels), _ROWS_AT_A_TIME))
    cells = np.vstack([_occupancy(band / white, keys) for band in bands])
    x, y, yaw = keys.origin
    return SiteMap(cells, keys.resolution, complex(x, y), yaw, path.name)


def _pixels(path: Path, named_in: Path) -> tuple[Array, int]:
    """Return rows of pixels in grey, RGB or RGBA, and the value of white."""
    from PIL import Image

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)
            with Image.open(path, formats=("PPM", "PNG", "BMP", "JPEG")) as image:
                if image.width * image.height > _MOST_PIXELS:
                    raise Image.DecompressionBombError
                if image.mode.startswith("I"):
                    return np.asarray(image)[..., None], 65535
                has_alpha = "A" in image.mode or "transparency" in image.info
                mode = "RGBA" if has_alpha else "L" if image.mode in ("1", "L") else "RGB"
                return np.atleast_3d(np.asarray(image.convert(mode))), 255
    except Image.DecompressionBombError:
        raise DataError(
            f"The map's image {path} is over the limit of {_MOST_PIXELS // 10**6} megapixels. "
            f"Crop it, or scale it down and raise 'resolution' in {named_in} to match."
        ) from None
    except (OSError, ValueError, SyntaxError) as error:
        raise DataError(
            f"Cannot read the map's image {path}: {getattr(error, 'strerror', None) or error}. "
            f"Make 'image' in {named_in} name a whole PGM or PNG file."
        ) from error


def _occupancy(pixels: Floats, keys: _MapFile) -> Array:
    """Read pixels as `loadMapFromFile` in nav2_map_server does."""
    mode = keys.mode.lower()
    shade = pixels[..., :3].mean(axis=2)
    if mode == "raw":
        values = np.rint(shade * 255)
        return np.where(values <= OCCUPIED, values, UNKNOWN).astype(np.int8)
    darkness = shade if keys.negate.lower() in ("1", "true") else 1 - shade
    cells = np.full(shade.shape, UNKNOWN, np.int8)
    if mode == "scale":
        span = max(keys.occupied_thresh - keys.free_thresh, 1e-9)
        cells[:] = np.rint(OCCUPIED * np.clip((darkness - keys.free_thresh) / span, 0, 1))
    cells[darkness < keys.free_thresh] = FREE
    cells[darkness > keys.occupied_thresh] = OCCUPIED
    if pixels.shape[2] == 4:
        cells[pixels[..., 3] < 1] = UNKNOWN
    return cells
