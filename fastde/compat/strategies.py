"""From `strategy`, `mutation`, `recombination` and `updating` to a variant."""

import dataclasses
import functools
from typing import Any

import numpy as np

from fastde._checks import number, real_array
from fastde._messages import unknown, warn
from fastde.variants.controls import Dither, Fixed
from fastde.variants.names import methods, variant
from fastde.variants.notation import Strategy
from fastde.variants.recipes import MUTATIONS
from fastde.variants.variant import Variant

USUAL_MUTATION, USUAL_RECOMBINATION = (0.5, 1), 0.7

STRATEGIES = {
    name.replace("-", "").replace("/", "") + crossover: Strategy(MUTATIONS[name], crossover)
    for name in ("best/1", "best/2", "rand/1", "rand/2", "rand-to-best/1", "current-to-best/1")
    for crossover in ("bin", "exp")
}


def is_fastde_method(strategy: Any) -> bool:
    return not (callable(strategy) or (isinstance(strategy, str) and strategy in STRATEGIES))


def plain(value: Any) -> Any:
    """What SciPy's arithmetic would treat as one number, such as True or an array of one element, as that number."""
    if isinstance(value, np.ndarray | np.generic) and value.size == 1:
        value = value.item()
    return int(value) if isinstance(value, bool) else value


def _read_mutation(mutation: Any) -> tuple[float, float]:
    factors = real_array("mutation", mutation).ravel().tolist()
    if len(factors) not in (1, 2) or not all(0 <= factor < 2 for factor in factors):
        raise ValueError(f"The mutation constant must be a float in U[0, 2), or a pair of them, not {mutation!r}")
    return min(factors), max(factors)


@functools.lru_cache(maxsize=256)
def _scipy_variant(name: str, F: tuple[float, float], CR: float, updating: str) -> Variant:
    control = Fixed(F[0], CR) if F[0] == F[1] else Dither(F, CR)
    return Variant(STRATEGIES[name], control, repair="redraw", updating=updating, name=name)


def _fastde_variant(strategy: Any) -> Variant:
    try:
        return variant(strategy)
    except (TypeError, ValueError) as error:
        is_bare_name = isinstance(strategy, str) and not set(strategy) & set("(+")
        cause = unknown("strategy", strategy, [*STRATEGIES, *methods()]) if is_bare_name else error
        raise ValueError(f"Please select a valid mutation strategy: {cause}") from None


def read_strategy(strategy: Any, mutation: Any, recombination: Any, updating: Any) -> Variant:
    if not isinstance(updating, str) or updating not in ("immediate", "deferred"):
        raise unknown("updating", updating, ("immediate", "deferred"))
    F, CR = _read_mutation(mutation), number("recombination", plain(recombination), 0, 1)
    if not is_fastde_method(strategy):
        # A callable's trials overwrite the variant's own, which then only selects.
        return _scipy_variant("rand1bin" if callable(strategy) else strategy, F, CR, updating)
    method = _fastde_variant(strategy)
    if (F, CR) != (USUAL_MUTATION, USUAL_RECOMBINATION):
        warn(
            f"differential_evolution: {method.name} sets its own F and CR, so 'mutation' and 'recombination' are "
            "ignored. Give a method's options in its name, as in 'rand/1/bin(F=0.8,CR=0.5)'"
        )
    return deferred(method) if updating == "deferred" else method


def deferred(method: Variant) -> Variant:
    return dataclasses.replace(method, updating="deferred")
