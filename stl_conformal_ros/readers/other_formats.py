"""Files that are neither bags nor tables, told by how they begin."""

import re

_EXPORT = "Export its tracks to CSV, with the columns agent, time, x and y."
_EXPORT_FIXES = "Export its points to CSV, with the columns time, lat and lon."
_UNPACK = "Unpack it first."
_FORMATS = [
    (rb"version https://git-lfs", "only a Git LFS pointer", "Fetch it with 'git lfs pull'."),
    (rb"<.*<gpx\b", "GPX", _EXPORT_FIXES),
    (rb"<.*<kml\b", "KML", _EXPORT_FIXES),
    (rb"\$G[A-Z]{4},", "an NMEA log", _EXPORT_FIXES),
    (rb"(?i)<(!doctype html|html)", "a web page", "Download the file itself."),
    (rb"<(\?xml|[\w-]+>\s*<)", "XML", _EXPORT),
    (rb'\{\s*"[^\n]*\}\s*\n\s*\{', "ndjson (JSON Lines)", _EXPORT),
    (rb'\{\s*"|\[\s*[\[{]', "JSON", _EXPORT),
    (rb"\x89HDF\r\n", "HDF5", _EXPORT),
    (rb"MATLAB \d", "a MATLAB file", _EXPORT),
    (rb"\x93NUMPY", "a NumPy array", _EXPORT),
    (rb"\x80[\x02-\x05]", "a Python pickle", _EXPORT),
    (rb"ARROW1", "an Arrow or Feather file", _EXPORT),
    (rb"ULog\x01", "a PX4 log", _EXPORT),
    (rb"BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|Rar!|.{257}ustar", "an archive", _UNPACK),
]


def other_format(head: bytes) -> str | None:
    """Say what a file with these first bytes is, and what to do, as in "is GPX. Export ..."."""
    head = head.removeprefix(b"\xef\xbb\xbf").lstrip()
    for pattern, name, advice in _FORMATS:
        if re.match(pattern, head, re.DOTALL):
            return f"is {name}, and neither a bag nor a table. {advice}"
    return None
