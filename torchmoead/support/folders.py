"""Write results into a folder without replacing an input, or a file that we did not write.

A small record in the folder holds the digest of each file of ours.
"""

import contextlib
import hashlib
import json
import os
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from torchmoead.support.files import write_atomically

RECORD, FORMAT = ".torchmoead.json", 1
PNG = b"\x89PNG"


@contextlib.contextmanager
def claimed(folder: Path | None, files: Mapping[str, bytes], inputs: Iterable[Path | None] = ()) -> Iterator[None]:
    """Check before the work that these files may be written, and afterwards record them as ours.

    `files` maps names to bytes near their start. By those, and by the first file being there, a folder
    from before the record is known.
    """
    if folder is None:
        yield
        return
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise ValueError(f"cannot write to {folder} ({error.strerror}); choose another --out") from None
    recorded, given = _record(folder), [path for path in inputs if path is not None]
    anchor = next(iter(files))
    unrecorded = anchor not in recorded and begins_like(folder / anchor, files[anchor])
    for name, mark in files.items():
        path = folder / name
        if any(
            path.resolve() == each.resolve() or (path.exists() and each.exists() and path.samefile(each))
            for each in given
        ):
            raise ValueError(f"{path} is an input, and would be overwritten; choose another --out")
        if os.path.lexists(path) and not (
            recorded.get(name, "") in (None, _digest(path)) or (unrecorded and begins_like(path, mark))
        ):
            cause = "has been changed since we wrote it" if name in recorded else "is not a file that we wrote"
            raise ValueError(f"{path} {cause}, and would be overwritten; move it away, or choose another --out")
    _write_record(folder, recorded | dict.fromkeys(files))  # after a kill, these are ours whatever they hold
    try:
        yield
    finally:
        others = {name: digest for name, digest in _record(folder).items() if name not in files}
        _write_record(folder, others | {name: _digest(folder / name) for name in files if (folder / name).is_file()})


def begins_like(path: Path, mark: bytes) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return mark in file.read(4096)


def _digest(path: Path) -> str:
    if not path.is_file():
        return "no file"
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _record(folder: Path) -> dict[str, str | None]:
    try:
        return dict(json.loads((folder / RECORD).read_bytes())["files"])
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        return {}


def _write_record(folder: Path, files: Mapping[str, str | None]) -> None:
    if files:
        write_atomically(folder / RECORD, json.dumps({"format": FORMAT, "files": files}, indent=1).encode())
    else:
        (folder / RECORD).unlink(missing_ok=True)
