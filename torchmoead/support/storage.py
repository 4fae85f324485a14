"""The container of every stored file: safetensors, with a JSON header that holds a kind and a version."""

import hashlib
import json
import os
import zlib
from pathlib import Path
from typing import Any

import safetensors
import safetensors.torch
import torch
from torch import Tensor

from torchmoead._version import __version__
from torchmoead.support.files import write_atomically

VERSIONS = {"checkpoint": 5, "result": 5, "study cell": 5}
_KEY = "torchmoead"
LONGEST_HEADER = 10**6  # safetensors refuses 100 MB, so a longer one is stored as a tensor
_PACKED = "packed_header"

FilePath = str | os.PathLike[str]


class DamagedFileError(ValueError):
    pass


def _digest(header: dict[str, Any], tensors: dict[str, Tensor]) -> str:
    digest = hashlib.sha256(json.dumps(header, sort_keys=True).encode())
    for name in sorted(tensors):
        digest.update(tensors[name].numpy().tobytes())
    return digest.hexdigest()


def save(path: FilePath, kind: str, header: dict[str, Any], tensors: dict[str, Tensor]) -> None:
    write_atomically(Path(path), encode(kind, header, tensors))


def encode(kind: str, header: dict[str, Any], tensors: dict[str, Tensor]) -> bytes:
    on_host = {
        name: tensor.detach().to("cpu", copy=True, memory_format=torch.contiguous_format).contiguous()
        for name, tensor in tensors.items()
    }
    if len(text := json.dumps(header)) > LONGEST_HEADER:
        header, on_host[_PACKED] = {}, torch.frombuffer(bytearray(zlib.compress(text.encode(), 1)), dtype=torch.uint8)
    header = {"kind": kind, "format": VERSIONS[kind], "written_by": __version__, **header}
    metadata = {_KEY: json.dumps(header), "sha256": _digest(header, on_host)}
    return safetensors.torch.save(on_host, metadata)


def load(path: FilePath, kind: str) -> tuple[dict[str, Any], dict[str, Tensor]]:
    """Return the header and the tensors, on the CPU. A file that is refused is left as it is."""
    if not Path(path).is_file():
        raise FileNotFoundError(f"{path} is not a file; check the path of the {kind}")
    damaged = f"{path} is cut off, damaged, or no torchmoead {kind}; restore it from a copy, or use another path"
    try:
        with safetensors.safe_open(path, "pt") as file:
            metadata = file.metadata()
            header = json.loads(metadata[_KEY])
            found, newer = header["kind"], header["format"] > VERSIONS[kind]
            tensors = {name: file.get_tensor(name).cpu().clone() for name in file.keys()}  # noqa: SIM118
    except (safetensors.SafetensorError, KeyError, TypeError, ValueError):
        raise DamagedFileError(damaged) from None
    if found != kind:
        raise ValueError(f"{path} is a {found}, not a {kind}; use another path")
    if newer:
        raise ValueError(
            f"{path} has format {header['format']}, which is newer than this release's {VERSIONS[kind]}; "
            "upgrade torchmoead"
        )
    if metadata.get("sha256") != _digest(header, tensors):
        raise DamagedFileError(damaged)
    if _PACKED in tensors:
        header |= json.loads(zlib.decompress(tensors.pop(_PACKED).numpy().tobytes()))
    return header, tensors
