"""Write a file so that a crash leaves either the old one or the new one, and keep other processes from it."""

import contextlib
import os
import stat
import time
from collections.abc import Iterator
from pathlib import Path

import filelock

REPLACE_WAITS = (0.01, 0.05, 0.2, 1.0)  # seconds


def write_atomically(path: Path, content: bytes, *, like: Path | None = None) -> None:
    """A file that is replaced keeps its permissions. A new one takes those of `like`."""
    path = path.resolve()  # a link keeps pointing at the file
    path.parent.mkdir(parents=True, exist_ok=True)
    model = next((each.stat() for each in (path, like) if each is not None and each.exists()), None)
    if path.exists() and model is not None and not stat.S_ISREG(model.st_mode):
        raise OSError(f"{path} is no ordinary file; use another path")
    draft = path.with_name(f".{path.name[:60]}.{os.urandom(4).hex()}.part")
    try:
        with open(
            draft, "xb", opener=lambda name, flags: os.open(name, flags, 0o666 if model is None else 0o600)
        ) as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if model is not None:
            with contextlib.suppress(AttributeError, OSError):  # Windows has no owners, and few may give a file away
                os.chown(draft, model.st_uid, model.st_gid)
            with contextlib.suppress(OSError):  # some file systems have no permissions
                draft.chmod(stat.S_IMODE(model.st_mode))
        _move_into_place(draft, path)
    except OSError as error:
        raise _naming(path, error) from None
    finally:
        draft.unlink(missing_ok=True)


def append_to(path: Path, content: bytes, *, sync: bool = False) -> None:
    try:
        with path.open("ab") as file:
            file.write(content)
            if sync:
                file.flush()
                os.fsync(file.fileno())
    except OSError as error:
        raise _naming(path, error) from None


def _naming(path: Path, error: OSError) -> OSError:
    """A full disk names no file."""
    return OSError(error.errno, error.strerror, str(path)) if error.errno else error


@contextlib.contextmanager
def lock_beside(path: Path, *, wait: bool = True) -> Iterator[None]:
    """The system frees the lock if the process dies. Where the folder allows no lock, the work goes on without."""
    path = path.resolve()
    path.parent.mkdir(parents=True, exist_ok=True)
    name = path.with_name(f".{path.name[:200]}.lock")
    try:
        lock = _acquired(name, wait)
    except filelock.Timeout:
        raise ValueError(f"another search is using {path}; wait for it to end, or use another path") from None
    except (OSError, RuntimeError):
        lock = None
    try:
        yield
    finally:
        if lock is not None:
            with contextlib.suppress(OSError):
                name.unlink()
            lock.release()


def _acquired(name: Path, wait: bool) -> filelock.BaseFileLock:
    """The last holder removes the file, so a lock counts only if its file is still the one of that name."""
    while True:
        name.touch()
        lock = filelock.FileLock(name, timeout=-1 if wait else 0)
        with contextlib.suppress(FileNotFoundError):
            before = name.stat()
            lock.acquire(poll_interval=0.002)
            if os.path.samestat(before, name.stat()):
                return lock
        lock.release()


def _move_into_place(draft: Path, path: Path) -> None:
    """Windows refuses while a reader or a virus scanner has the file open, which is seldom for long."""
    for seconds in REPLACE_WAITS:
        with contextlib.suppress(PermissionError):
            draft.replace(path)
            return
        time.sleep(seconds)
    draft.replace(path)
