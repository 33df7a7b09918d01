"""A YAML file as plain data in which every scalar is text or None."""

import logging
import re
from collections.abc import Iterator
from typing import Any

import yaml

from stl_conformal_ros.config.schema import ConfigError
from stl_conformal_ros.decoding import WINDOWS_CODE_PAGE, unicode_encoding
from stl_conformal_ros.files import PathLike

MAX_BYTES = 2**20
MAX_DEPTH = 32
MAX_VALUES = 200_000  # with every alias counted as what it stands for

_NULLS = ("", "~", "null", "Null", "NULL")
_HARMLESS_TAG = re.compile(r"tag:yaml\.org,2002:(str|int|float|bool|null|seq|map)")
_CURLY_QUOTES = ("\u201c", "\u201e", "\u2018", "\u00ab")
_QUOTING_HINT = "Put quotes around a value that begins with one of ! * & % @ or holds ': '."
_log = logging.getLogger(__name__)


class _Fault(Exception):
    def __init__(self, line: int, problem: str) -> None:
        super().__init__(f"line {line}: {problem}")


def read_yaml(path: PathLike) -> object:
    """Read a YAML file, leaving it to the schema to say what each scalar means."""
    text = _text_of(path)
    try:
        return _Builder(yaml.parse(_with_plain_spaces(text), yaml.BaseLoader)).document()
    except _Fault as error:
        raise ConfigError(f"{path}, {error}") from error
    except yaml.MarkedYAMLError as error:
        raise ConfigError(f"{path}, {_syntax_fault(error, text)}") from error
    except yaml.YAMLError as error:
        raise ConfigError(f"{path} is not a text file. Name a YAML config.") from error


def _text_of(path: PathLike) -> str:
    try:
        with open(path, "rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise ConfigError(
            f"Cannot read the config {path}: {error.strerror}. Name a YAML file; "
            "'stl-conformal init' writes one."
        ) from error
    if len(data) > MAX_BYTES:
        raise ConfigError(f"{path} is over 1 MiB, too large for a config. Name a YAML config.")
    try:
        return data.decode(unicode_encoding(data))
    except UnicodeError:
        text = data.decode(WINDOWS_CODE_PAGE, "replace")
    if "\0" in text or "\ufffd" in text:
        raise ConfigError(f"{path} is not UTF-8 text. Name a YAML config, saved as UTF-8.")
    _log.warning("%s is not UTF-8, and was read as Windows-1252.", path)
    return text


def _with_plain_spaces(text: str) -> str:
    """Replace tabs and no-break spaces, unless the width of a tab would decide the nesting."""
    lines = re.split(r"\r\n|\r|\n", text.replace("\u00a0", " ").rstrip("\x1a"))
    indenting = ""
    for number, line in enumerate(lines, 1):
        content = line.lstrip(" \t")
        if content and not content.startswith("#"):
            indenting += "".join(set(line[: -len(content)]) - set(indenting))
            if len(indenting) > 1:
                raise _Fault(number, "the file is indented with both tabs and spaces. Use spaces.")
    return "\n".join(lines).replace("\t", " ")


def _syntax_fault(error: yaml.MarkedYAMLError, text: str) -> str:
    mark = error.problem_mark or error.context_mark
    line = mark.line if mark else 0
    opened = error.context_mark.line if error.context_mark else line
    where = f" ({error.context}, from line {opened + 1})" if opened != line else ""
    nearby = text.splitlines()[max(0, min(opened, line) - 1) : line + 1]
    if any(re.match(r"\s*[\w-]+:[^\s/]", each) for each in nearby):
        hint = "Put a space after each key's colon."
    else:
        hint = f"Check the indentation, brackets and quotes. {_QUOTING_HINT}"
    return f"line {line + 1}: this is not valid YAML: {error.problem}{where}. {hint}"


class _Builder:
    """Builds values from the parser's events, so that limits apply before anything grows."""

    def __init__(self, events: Iterator[Any]) -> None:
        self._events = events
        self._anchors: dict[str, tuple[object, int, int]] = {}  # value, size and height
        self._size = 0
        self._deepest = 0

    def document(self) -> object:
        found = None
        for event in self._events:
            if isinstance(event, yaml.NodeEvent) and (value := self._value(event, 0)) is not None:
                if found is not None:
                    raise _fault(event, "a second document begins. Remove the '---' above it.")
                found = value
        return found

    def _value(self, event: Any, depth: int) -> object:
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise _fault(event, f"no anchor &{event.anchor} is complete here. {_QUOTING_HINT}")
            value, size, height = self._anchors[event.anchor]
            self._count(event, size, depth + height)
            return value
        if event.tag is not None and not _HARMLESS_TAG.fullmatch(event.tag):
            raise _fault(event, f"the tag {event.tag!r} has no meaning here. {_QUOTING_HINT}")
        size_before, deepest_before, self._deepest = self._size, self._deepest, 0
        self._count(event, 1, depth)
        if isinstance(event, yaml.ScalarEvent):
            self._count(event, len(event.value) // 100, depth)
            value = _scalar(event)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = [self._value(item, depth + 1) for item in self._until_end()]
        else:
            value = self._mapping(depth + 1)
        if event.anchor is not None:
            self._anchors[event.anchor] = value, self._size - size_before, self._deepest - depth
        self._deepest = max(self._deepest, deepest_before)
        return value

    def _mapping(self, depth: int) -> dict[str, object]:
        own: dict[str, object] = {}
        merged: dict[str, object] = {}
        for event in self._until_end():
            key = self._value(event, depth)
            key = event.value if isinstance(event, yaml.ScalarEvent) else key
            if not isinstance(key, str):
                raise _fault(event, "a key must be a name, not a list or a mapping.")
            value = self._value(next(self._events), depth)
            if key == "<<":
                for part in value if isinstance(value, list) else [value]:
                    if not isinstance(part, dict):
                        raise _fault(event, "'<<' merges mappings only.")
                    merged = {**part, **merged}
            elif key in own:
                raise _fault(event, f"the key {key!r} is given twice. Keep one.")
            else:
                own[key] = value
        return {**merged, **own}

    def _until_end(self) -> Iterator[Any]:
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            yield event

    def _count(self, event: Any, size: int, depth: int) -> None:
        self._size += size
        self._deepest = max(self._deepest, depth)
        if depth > MAX_DEPTH:
            raise _fault(event, f"values are nested over {MAX_DEPTH} deep. Check the brackets.")
        if self._size > MAX_VALUES:
            raise _fault(
                event, f"there are over {MAX_VALUES:,} values, counting aliases in full. Use fewer."
            )


def _scalar(event: Any) -> str | None:
    text: str = event.value
    if event.style is None and text.startswith(_CURLY_QUOTES):
        raise _fault(event, f"{text[:40]} has typographic quotes. Use plain ones.")
    is_text = event.style is not None or (event.tag or "").endswith(":str")
    return None if text in _NULLS and not is_text else text


def _fault(event: Any, problem: str) -> _Fault:
    return _Fault(event.start_mark.line + 1, problem)
