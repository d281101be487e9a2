"""Locking, flushing and reserving space, which network and FUSE file systems may not offer."""

import contextlib
import errno
import os
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from filelock import BaseFileLock, FileLock, SoftFileLock

NOT_OFFERED = errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP, errno.ENOLCK, errno.EINVAL


@contextlib.contextmanager
def _if_offered() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno not in NOT_OFFERED:
            raise


def sync(file: IO[bytes] | IO[str]) -> None:
    """Put what was written onto the disk."""
    file.flush()
    with _if_offered():
        os.fsync(file.fileno())


def check_room(file: IO[bytes], size: int) -> None:
    """Raise the error of a full disk now, if the file could not grow by so many bytes."""
    file.flush()
    if hasattr(os, "posix_fallocate"):
        with _if_offered():
            os.posix_fallocate(file.fileno(), file.tell(), size)
        file.truncate(file.tell())


def lock(path: Path) -> BaseFileLock:
    """A lock that is held, or else `filelock.Timeout`.

    The system's own lock ends with the process. Where there is none, a file's presence is the
    lock, and that can outlast a crash.
    """
    with _if_offered():
        _try_locking(path.parent)
        return FileLock(path, timeout=0).acquire().lock
    return SoftFileLock(path.with_suffix(".held"), timeout=0).acquire().lock


def _try_locking(folder: Path) -> None:
    """Raise the error of a file system without locks.

    Depending on its version, filelock would report a held lock, or let two writers in.
    """
    if sys.platform != "win32":
        import fcntl

        with tempfile.TemporaryFile(dir=folder) as file:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)


def unlock(held: BaseFileLock) -> None:
    """Release a lock, and leave no file of it."""
    if not isinstance(held, SoftFileLock):
        with contextlib.suppress(OSError):
            os.unlink(held.lock_file)
    held.release()
