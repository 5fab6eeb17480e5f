"""What every writer shares: a file appears whole or not at all, and a user's text stays on its line."""

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from noisewidgets.errors import InputError


@contextmanager
def atomic_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a temporary path beside `path`, with the same suffix, which replaces `path` on success."""
    if not isinstance(path, str | os.PathLike) or not Path(path).name or "\0" in str(path):
        raise InputError(f"path={path!r:.60} is not the name of a file to write.")
    # Resolved, so that a link is written through instead of being replaced.
    target = Path(os.path.realpath(os.path.expanduser(path)))
    if not os.path.isdir(target.parent):
        raise InputError(f"Cannot write {path}: the folder {target.parent} does not exist. Create it first.")
    if os.path.exists(target) and not os.path.isfile(target):
        raise InputError(f"Cannot write {path}: it is a folder or a device. Give the name of a file.")
    # Replacing a file needs no right to write to it, so its protection has to be honoured here.
    if os.path.exists(target) and not (os.access(target, os.W_OK) and target.stat().st_mode & 0o222):
        raise InputError(f"Cannot write {path}: it is read-only. Give another name, or make it writable.")
    temporary = target.with_name(f".{uuid.uuid4().hex[:12]}{target.suffix[:16]}")
    try:
        yield temporary
        if target.exists():
            shutil.copymode(target, temporary)
        os.replace(temporary, target)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}.") from error
    finally:
        if os.path.exists(temporary):
            temporary.unlink()


def one_line(text: object, limit: int = 200) -> str:
    """Printable ASCII with no line break, safe behind the comment mark of a netlist or a Touchstone file."""
    flat = " ".join("".join(char if char.isprintable() else " " for char in str(text)).split())
    # Some simulators join the next line to one that ends in a backslash.
    return flat.encode("ascii", "backslashreplace").decode()[:limit].rstrip("\\ ")
