"""The container of a checkpoint: a NumPy .npz archive of arrays, a JSON header and a checksum. Never pickle."""

import contextlib
import hashlib
import json
import os
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

FORMAT, VERSION = "fastde checkpoint", 1


def refusal(path: Path, cause: str) -> ValueError:
    return ValueError(f"cannot resume from {path}: {cause}. The file is untouched; name another to start anew.")


def _checksum(arrays: dict[str, np.ndarray]) -> np.ndarray:
    digest = hashlib.sha256()
    for name in sorted(arrays):
        digest.update(f"{name} {arrays[name].dtype.str} {arrays[name].shape}".encode())
        digest.update(np.ascontiguousarray(arrays[name]).ravel().view(np.uint8).data)
    return np.frombuffer(digest.digest(), np.uint8)


def write(path: Path, header: dict[str, Any], arrays: dict[str, np.ndarray]) -> None:
    """Replace the file atomically: whatever happens, it is either the old checkpoint or the new."""
    text = json.dumps({"format": FORMAT, "version": VERSION, **header})
    content = {**arrays, "header": np.frombuffer(text.encode(), np.uint8)}
    path = Path(os.path.realpath(path))  # through a symbolic link, not over it
    partial = path.with_name(path.name + ".partial")
    try:
        with open(partial, "wb") as file:
            with zipfile.ZipFile(file, "w") as archive:  # older versions of np.savez leave it open after an error
                for name, array in {**content, "checksum": _checksum(content)}.items():
                    with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                        np.lib.format.write_array(member, np.asarray(array), allow_pickle=False)
            file.flush()
            os.fsync(file.fileno())
        os.replace(partial, path)
    except BaseException:
        with contextlib.suppress(OSError):
            partial.unlink()
        raise


def read(path: Path) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    with open(path, "rb") as file:
        if (magic := file.read(2)) != b"PK":
            raise refusal(path, "it is not a fastde checkpoint" if magic else "it is empty")
        try:
            with zipfile.ZipFile(file) as archive:
                is_foreign = not {"header.npy", "checksum.npy"} <= set(archive.namelist())
            file.seek(0)
            arrays = {} if is_foreign else dict(np.load(file, allow_pickle=False))
            header = {} if is_foreign else json.loads(arrays["header"].tobytes())
        except Exception as error:  # zipfile and NumPy raise many kinds for damaged bytes
            raise refusal(path, f"it is truncated or damaged ({error})") from error
    if not isinstance(header, dict) or header.get("format") != FORMAT:
        raise refusal(path, "it is not a fastde checkpoint")
    if header.get("version") != VERSION:
        raise refusal(
            path, f"it has format version {header.get('version')!r}, and this fastde reads {VERSION}. Upgrade"
        )
    stored = arrays.pop("checksum")
    if not all(isinstance(array, np.ndarray) for array in arrays.values()) or not np.array_equal(
        stored, _checksum(arrays)
    ):
        raise refusal(path, "its checksum does not match, so it was changed or damaged after it was written")
    del arrays["header"]
    return header, arrays
