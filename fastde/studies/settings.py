"""What study.json records, and whether a new request may join a stored study."""

import json
import platform
from collections.abc import Container, Mapping, Sequence
from pathlib import Path
from typing import Any

import numba
import numpy as np
import scipy

from fastde._version import __version__
from fastde.jit.fingerprint import fingerprint
from fastde.studies.cases import Case, space_of
from fastde.studies.folder import FORMAT_VERSION, StoredStudy
from fastde.variants.storage import from_json, to_json
from fastde.variants.variant import Variant

Settings = dict[str, Any]


def describe(options: Mapping[str, Any], cases: Sequence[Case], variants: Mapping[str, Variant], runs: int) -> Settings:
    """The settings of a request. `options` are those that all runs of a folder must share."""
    settings = {
        "format_version": FORMAT_VERSION,
        **options,
        "runs": runs,
        "problems": [
            {"name": c.name, "dim": c.dim, "f_opt": c.f_opt, "max_evals": c.max_evals, "target": c.target}
            for c in cases
        ],
        "methods": [{"name": label, "recipe": to_json(variant)} for label, variant in variants.items()],
        "versions": [
            {
                "fastde": __version__,
                "numba": numba.__version__,
                "numpy": np.__version__,
                "scipy": scipy.__version__,
                "python": platform.python_version(),
                "platform": f"{platform.system()} {platform.machine()}",
            }
        ],
    }
    # As they will read back, with lists for tuples, so that they compare equal to stored ones.
    return json.loads(json.dumps(settings))


def add_fingerprints(settings: Settings, cases: Sequence[Case], variants: Mapping[str, Variant]) -> None:
    """Record the user's code and data, so that an edited function cannot add to its predecessor's rows."""
    for entry, case in zip(settings["problems"], cases, strict=True):
        space = space_of(case)
        box = space.bounds, space.start, space.integral
        entry["fingerprint"] = fingerprint([case.func, case.args, box, case.constraints])
    for entry, variant in zip(settings["methods"], variants.values(), strict=True):
        if _has_own_code(entry["recipe"]):
            entry["fingerprint"] = fingerprint(variant)


def _has_own_code(recipe: Settings) -> bool:
    return '{"function":' in json.dumps(recipe)


def extend(study: StoredStudy, asked: Settings) -> Settings:
    """The study's settings with the new problems, methods and runs. Raises if the two conflict."""
    stored, folder = study.settings, study.path
    for option in ("seed", "max_evals", "pop_size", "target"):
        if stored[option] != asked[option]:
            raise ValueError(
                f"the study in {folder} has {_stated(option, stored[option])}, "
                f"but this one has {_stated(option, asked[option])}; "
                "keep the stored settings, or choose another folder"
            )
    problems = {(row["problem"], row["dim"]) for row in study.rows}
    methods = {(row["method"], None) for row in study.rows}
    return stored | {
        "runs": max(stored["runs"], asked["runs"]),
        "problems": _union("problem", stored["problems"], asked["problems"], problems, folder),
        "methods": _union("method", stored["methods"], asked["methods"], methods, folder),
        "versions": stored["versions"] + [v for v in asked["versions"] if v not in stored["versions"]],
    }


def _union(
    kind: str, stored: list[Settings], asked: list[Settings], used: Container[object], folder: Path | None
) -> list[Settings]:
    """An entry that no row has `used` may be replaced, so that a function that always failed can be mended."""
    entries = {(entry["name"], entry.get("dim")): entry for entry in stored}
    for entry in asked:
        identity = entry["name"], entry.get("dim")
        known = entries[identity] = entries.get(identity, entry) if identity in used else entry
        for key, value in entry.items():
            if known.get(key) == value or (key == "recipe" and _same_recipe(known[key], value)):
                continue
            if key in ("fingerprint", "recipe"):
                difference = "is defined differently now; give the new one another name"
            else:
                difference = f"has {_stated(key, known[key])}, but now has {_stated(key, value)}; keep it"
            raise ValueError(
                f"the {kind} {entry['name']!r} of the study in {folder} {difference}, or choose another folder"
            )
    return list(entries.values())


def _same_recipe(stored: Settings, asked: Settings) -> bool:
    """A recipe stored by an earlier release lacks the fields added since, which restoring it fills in."""
    return not (_has_own_code(stored) or _has_own_code(asked)) and from_json(stored, "") == from_json(asked, "")


def _stated(option: str, value: object) -> str:
    return f"no {option}" if value is None else f"{option} = {value}"
