"""Writing a file whole or not at all."""

import os
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from stl_conformal_ros.errors import UserError

PathLike = str | os.PathLike[str]


def file_name_of(node: str) -> str:
    """Return a node's full name as part of a file's name: robot1.monitor for /robot1/monitor."""
    return node.strip("/").replace("/", ".")


def check_output(path: PathLike, *, inputs: Iterable[PathLike] = ()) -> None:
    """Refuse, before any long work, an output that cannot be written or that is an input."""
    target = Path(path)
    if target.is_dir():
        raise UserError(f"Cannot write {target}: it is a folder. Name a file.")
    if not target.parent.is_dir():
        raise UserError(f"Cannot write {target}: there is no folder {target.parent}. Create it.")
    if target.exists() and not target.is_file():
        raise UserError(f"Cannot write {target}: it is a device or a pipe. Name an ordinary file.")
    if not os.access(target.parent, os.W_OK):
        raise UserError(f"Cannot write {target}: its folder is read-only. Choose another.")
    if target.exists() and any(Path(name).exists() and target.samefile(name) for name in inputs):
        raise UserError(f"Cannot write {target}: it is also an input. Choose another name.")


@contextmanager
def atomic_path(path: PathLike) -> Iterator[Path]:
    """Yield a scratch file's path; the file replaces `path` only if the block succeeds."""
    check_output(path)
    target = Path(path).resolve()
    scratch = target.with_name(f".{secrets.token_hex(6)}.partial")
    try:
        yield scratch
        with scratch.open("rb") as written:
            os.fsync(written.fileno())
        scratch.replace(target)
    except OSError as error:
        raise UserError(
            f"Cannot write {path}: {error.strerror or error}. Free space or choose another place."
        ) from error
    finally:
        scratch.unlink(missing_ok=True)
