"""Keeping the adaptation's state over reloads and restarts."""

import itertools
import json
import logging
import math
import os
import threading
from collections.abc import Callable
from functools import partial
from pathlib import Path
from queue import SimpleQueue
from typing import Any

from stl_conformal_ros.errors import UserError
from stl_conformal_ros.files import atomic_path, file_name_of
from stl_conformal_ros.live.options import MonitorOptions
from stl_conformal_ros.monitoring.adaptation import Adaptation

_OFF = ("none", "off", "false")  # YAML makes `off` into false
_SECONDS_BETWEEN_SAVES = 1.0
_SECONDS_TO_CLOSE = 2.0
_MOST_BYTES = 1_000_000
_log = logging.getLogger(__name__)


def state_path(options: MonitorOptions, node: str) -> Path | None:
    """Return the file for the state, or None if none is to be kept."""
    if options.adapt_state.lower() in _OFF:
        return None
    model = Path(os.path.expanduser(options.model)).absolute()
    name = f"{model.name}.{file_name_of(node)}.state.json"
    if not options.adapt_state:
        return model.with_name(name)
    path = Path(os.path.expanduser(options.adapt_state)).absolute()
    if os.path.isdir(path) or options.adapt_state.endswith("/"):
        return path / name
    if path.suffix != ".json":  # or a slip could have a model or a config set aside
        raise UserError(f"'adapt_state' must be a .json file, a folder or none, but is {path}.")
    return path


class AdaptationStore:
    """Gives each new `Adaptation` the state so far, and saves it in the background as it changes.

    Where both fit the model, a state that was being saved wins over the file's, which may lag.
    """

    def __init__(self) -> None:
        self._adaptation: Adaptation | None = None
        self._path: Path | None = None
        self._saved: dict[str, Any] | None = None  # what the file holds, or is about to
        self._checked_at = -math.inf
        self._jobs: SimpleQueue[Callable[[], None] | None] = SimpleQueue()
        self._failure = ""  # of the latest job
        self._has_warned = False
        self._thread = threading.Thread(target=self._run, name="adaptation", daemon=True)
        self._thread.start()

    def attach(self, adaptation: Adaptation, path: Path | None) -> None:
        """Go on with this adaptation, from the previous one's state or else from the file's."""
        self._save_if_changed()
        previous, had_file, is_same_file = self._adaptation, bool(self._path), path == self._path
        self._adaptation, self._path = adaptation, path
        if not is_same_file:
            self._failure, self._has_warned = "", False
        self._saved = None  # the first save also shows early whether the place can be written
        is_carried_over = previous is not None and _restores(adaptation, previous.state())
        if path is None:
            return
        try:
            if is_same_file and not is_carried_over and not self._jobs.empty():
                raise UserError("The adaptation that is being saved is of another model.")
            if (stored := _read(path)) is not None:
                carried = adaptation.state()
                adaptation.restore(stored)
                self._saved = adaptation.state()
                if is_carried_over and had_file:
                    adaptation.restore(carried)
                else:
                    _log.info("Going on with the adaptation saved in %s.", path)
        except UserError as error:
            _log.warning("%s Setting %s aside, with .old added to its name.", error, path)
            self._jobs.put(partial(_set_aside, path))

    def tick(self, steady: float) -> None:
        """Have a changed state saved, at most once a second. It never waits for the disk."""
        if steady - self._checked_at < _SECONDS_BETWEEN_SAVES or not self._jobs.empty():
            return
        self._checked_at = steady
        if self._path and self._failure:
            self._saved = None  # so it is tried again
            if not self._has_warned:
                _log.warning("%s", self.status)
            self._has_warned = True
        self._save_if_changed()

    def close(self) -> None:
        """Save one last time. A disk that hangs is not awaited for long."""
        self._save_if_changed()
        self._jobs.put(None)
        self._thread.join(_SECONDS_TO_CLOSE)

    @property
    def status(self) -> str:
        """Where the state is kept, or why it is not."""
        if self._path and self._failure:
            return (
                f"A restart would lose the adaptation, since {self._path} cannot be written: "
                f"{self._failure}. Set 'adapt_state' to a writable folder, or to none."
            )
        return str(self._path or "not kept")

    def _save_if_changed(self) -> None:
        if self._adaptation and self._path and (state := self._adaptation.state()) != self._saved:
            self._saved = state
            self._jobs.put(partial(_write, self._path, state))

    def _run(self) -> None:
        while job := self._jobs.get():
            try:
                job()
                self._failure = ""
            except (UserError, OSError) as error:
                cause = error.__cause__ or error
                self._failure = getattr(cause, "strerror", None) or "it is read-only, or no file"


def _restores(adaptation: Adaptation, state: dict[str, Any]) -> bool:
    try:
        adaptation.restore(state)
    except UserError:
        return False  # it is another model's
    return True


def _read(path: Path) -> Any:
    """Return the file's content, or None if there is no file."""
    if not os.path.isfile(path):
        return None
    try:
        with path.open("rb") as file:
            return json.loads(file.read(_MOST_BYTES)) or {}
    except OSError as error:
        raise UserError(f"The saved adaptation cannot be read: {error.strerror}.") from error
    except (ValueError, RecursionError) as error:
        raise UserError("The saved adaptation is damaged.") from error


def _write(path: Path, state: dict[str, Any]) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with atomic_path(path) as scratch:
        scratch.write_text(json.dumps(state, indent=2) + "\n", encoding="utf-8")


def _set_aside(path: Path) -> None:
    names = (path.with_name(f"{path.name}.old{number or ''}") for number in itertools.count())
    if path.exists():
        path.rename(next(name for name in names if not name.exists()))
