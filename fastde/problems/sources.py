"""Where a CEC function's numbers come from: the official files, or a seed.

Both sources are asked by the official file's name, so functions that share a file share generated data.
"""

import functools
import os
import zlib
from pathlib import Path

import numpy as np

from fastde.jit.records import Floats, FloatTable, IntTable
from fastde.problems import folders
from fastde.problems.files import read_flat, read_mat_row, read_rows

_MOST_GENERATED = 2**27  # numbers, which take 1 GB


class Official:
    """The organisers' files. The folder is looked for when the first file is needed."""

    def __init__(self, suite: str, data_dir: str | os.PathLike[str] | None) -> None:
        self.suite, self.data_dir = suite, data_dir
        self._commas = suite == "cec2013lsgo"

    @functools.cached_property
    def _folder(self) -> Path:
        return folders.locate(self.suite, self.data_dir)

    def _read(self, file: str, read: "functools.partial[FloatTable]") -> FloatTable:
        path = folders.find_file(self.suite, self._folder, file)
        try:
            return read(path)
        except (ValueError, OSError) as error:
            raise ValueError(f"cannot use {path}: {error}. {folders.advice(self.suite)}") from error

    def shifts(self, file: str, count: int, dim: int, box: tuple[float, float], skip: int = 0) -> FloatTable:
        """`count` points, from the rows after the first `skip`."""
        return self._read(file, functools.partial(_read_shifts, count=skip + count, dim=dim))[skip:]

    def column(self, file: str, count: int, box: tuple[float, float]) -> Floats:
        """A point whose `count` coordinates have a line each."""
        return self._read(file, functools.partial(read_flat, count=count, commas=self._commas))

    def weights(self, file: str, count: int) -> Floats:
        """The weights of `count` groups of variables."""
        return self.column(file, count, (0, np.inf))

    def integers(self, file: str, dim: int, limit: int, skip: int) -> FloatTable:
        """A square matrix of whole numbers within ±`limit`, from the rows after the first `skip`."""
        return self.shifts(file, dim, dim, (-limit, limit), skip)

    def rotations(self, file: str, count: int, dim: int) -> FloatTable:
        """`count` square matrices."""
        read = functools.partial(read_rows, count=count * dim, length=dim, exact=True, commas=self._commas)
        return self._read(file, read).reshape(count, dim, dim)

    def shuffles(self, file: str, count: int, dim: int) -> IntTable:
        """`count` permutations of 0 to dim − 1."""
        read = functools.partial(_read_shuffles, count=count, dim=dim, commas=self._commas)
        return self._read(file, read).astype(np.int64)

    def floors(self, file: str, published: tuple[int, ...]) -> Floats:
        """The heights of a composition's optima above its lowest one."""
        return self._read(file, functools.partial(_read_floors, count=len(published)))

    def seed(self, official: int) -> int:
        return official


def _read_shifts(path: Path, count: int, dim: int) -> FloatTable:
    return read_mat_row(path, "o", dim)[None] if path.suffix == ".mat" else read_rows(path, count, dim)


def _read_shuffles(path: Path, count: int, dim: int, commas: bool) -> FloatTable:
    shuffles = read_flat(path, count * dim, commas).reshape(count, dim) - 1
    if (np.sort(shuffles) != np.arange(dim)).any():
        raise ValueError(f"it does not hold permutations of 1 to {dim}")
    return shuffles


def _read_floors(path: Path, count: int) -> Floats:
    floors = read_flat(path, count)
    if floors.min() != 0:
        raise ValueError(f"the least of its first {count} numbers is {floors.min():g}, not 0")
    return floors


class Generated:
    """The same things as `Official`, drawn from a seed."""

    def __init__(self, suite: str, instance: int) -> None:
        self.suite, self.instance = suite, instance

    def _rng(self, purpose: str, size: int = 0) -> np.random.Generator:
        if size > _MOST_GENERATED:
            raise ValueError(
                f"dim is too large for this function: its data would take {8 * size / 2**30:.1f} GB. "
                "The functions of cec2008 have no matrices."
            )
        return np.random.default_rng([zlib.crc32(f"{self.suite}/{purpose}".encode()), self.instance])

    def shifts(self, file: str, count: int, dim: int, box: tuple[float, float], skip: int = 0) -> FloatTable:
        """Uniform in the middle 80% of `box`."""
        margin = 0.1 * (box[1] - box[0])
        return self._rng(file, count * dim).uniform(box[0] + margin, box[1] - margin, (count, dim))

    def column(self, file: str, count: int, box: tuple[float, float]) -> Floats:
        return self.shifts(file, 1, count, box)[0]

    def weights(self, file: str, count: int) -> Floats:
        """Their decimal exponents are normal with a deviation of 3, about as the official ones are."""
        return 10 ** self._rng(file).normal(0, 3, count)

    def integers(self, file: str, dim: int, limit: int, skip: int) -> FloatTable:
        return self._rng(f"{file}:{skip}", dim * dim).integers(-limit, limit + 1, (dim, dim)).astype(float)

    def rotations(self, file: str, count: int, dim: int) -> FloatTable:
        """Uniform over the orthogonal matrices (Mezzadri, 2007)."""
        q, r = np.linalg.qr(self._rng(file, count * dim * dim).standard_normal((count, dim, dim)))
        return q * np.sign(np.diagonal(r, axis1=1, axis2=2))[:, None, :]

    def shuffles(self, file: str, count: int, dim: int) -> IntTable:
        return self._rng(file).permuted(np.tile(np.arange(dim), (count, 1)), axis=1)

    def floors(self, file: str, published: tuple[int, ...]) -> Floats:
        return np.array(published, float)

    def seed(self, official: int) -> int:
        return int(self._rng("seed").integers(official + 1, 2**32))


Source = Official | Generated
