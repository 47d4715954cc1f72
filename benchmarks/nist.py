"""NIST's 27 certified nonlinear regressions (StRD), read from a folder of their .dat files.

Each parameter ranges from 0 to ten times the largest of its two starts and its certified value, on each side that one
of them has. A fit is solved if its sum of squares is within a relative 1e-4 of the certified one.
"""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np


class Regression(NamedTuple):
    name: str
    model: object  # model(x, b), in NumPy and fit for numba.njit
    x: np.ndarray
    y: np.ndarray
    bounds: np.ndarray
    certified: np.ndarray
    deviations: np.ndarray
    target: float


def _model(text):
    formula = re.search(r"(?s)\n\s*(?:log\[y\]|y)\s*=(.*?)\+\s*e\s*\n", text)[1]
    formula = " ".join(formula.split()).replace("[", "(").replace("]", ")")
    formula = re.sub(r"\b([bx])(\d)", lambda name: f"{name[1]}[{int(name[2]) - 1}]", formula)
    if set(re.findall(r"[A-Za-z_]+", formula)) - {"b", "x", "exp", "cos", "sin", "arctan", "pi"}:
        raise ValueError(f"cannot read the model {formula}")
    return eval(f"lambda x, b: {formula}", vars(np))


def read(path):
    text = path.read_text()
    table = np.array([row.split() for row in re.findall(r"(?m)^\s*b\d\s*=(.*)$", text)], float)
    data = np.loadtxt(text.rpartition("Data:")[2].splitlines()[1:]).T.copy()
    y, x = np.log(data[0]) if "log[y]" in text else data[0], data[1] if len(data) == 2 else data[1:]
    bounds = 10 * np.column_stack([np.minimum(table[:, :3].min(axis=1), 0), np.maximum(table[:, :3].max(axis=1), 0)])
    least = float(re.search(r"Residual Sum of Squares:\s*(\S+)", text)[1])
    return Regression(path.stem, _model(text), x, y, bounds, table[:, 2], table[:, 3], least * (1 + 1e-4) + 1e-20)


def read_all(folder):
    return [read(path) for path in sorted(Path(folder).glob("*.dat"))]
