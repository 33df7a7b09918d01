"""Progress of long work: a bar on a terminal, log lines elsewhere."""

import logging
import sys
import time
from collections.abc import Iterable, Iterator, Sized
from typing import TypeVar

Item = TypeVar("Item")

_SECONDS_BETWEEN_LOG_LINES = 5.0
_log = logging.getLogger(__name__)


def progress(items: Iterable[Item], label: str, *, total: int | None = None) -> Iterator[Item]:
    """Yield the items, showing how far the work is if the package logs at level INFO."""
    if total is None and isinstance(items, Sized):
        total = len(items)
    if not _log.isEnabledFor(logging.INFO):
        yield from items
    elif sys.stderr.isatty():
        from tqdm import tqdm

        yield from tqdm(items, desc=label, total=total, leave=False, delay=0.5)
    else:
        last_line = time.monotonic()
        for done, item in enumerate(items):
            if time.monotonic() - last_line > _SECONDS_BETWEEN_LOG_LINES:
                last_line = time.monotonic()
                _log.info("%s: %s done", label, f"{done / total:.0%}" if total else done)
            yield item
