"""The first batch of a run."""

import numpy as np

from fastde.engine.settings import Settings
from fastde.kernels.generation.population import oppose_population, sample_population
from fastde.kernels.state import State

_SOBOL_MOST_VARIABLES = 21_201


def _spread_evenly(rule: str, size: int, dim: int, seed: int) -> np.ndarray:
    """Points of the unit cube."""
    rng = np.random.default_rng(seed % 2**64)
    if rule == "latinhypercube":
        strata = rng.permuted(np.broadcast_to(np.arange(size), (dim, size)), axis=1).T
        return (strata + rng.random((size, dim))) / size
    from scipy.stats import qmc  # slow to import

    if rule == "sobol" and dim > _SOBOL_MOST_VARIABLES:
        raise ValueError(f"init='sobol' allows at most {_SOBOL_MOST_VARIABLES} variables; use 'latinhypercube'")
    if rule == "halton":
        return qmc.Halton(dim, rng=rng).random(size)
    return qmc.Sobol(dim, rng=rng).random_base2((size - 1).bit_length())[:size]


def open_first_batch(state: State, settings: Settings) -> None:
    start, size, dim, seed = settings.start, state.size, settings.space.dim, settings.seeds[1]
    population = state.points[:size, :dim]
    if start.rule in ("uniform", "opposition"):
        sample_population(state, seed)
    else:
        shares, lower, upper = _spread_evenly(start.rule, size, dim, seed), state.start_lower, state.start_upper
        population[...] = lower[:dim] * (1 - shares) + upper[:dim] * shares
        np.clip(population, lower[:dim], upper[:dim], out=population)
    if start.points is not None:
        population[: len(start.points)] = start.points
    if start.x0 is not None:
        population[0 if start.values is None else min(len(start.values), size - 1)] = start.x0
    if settings.space.integral is not None:  # a given 2.4 in [0.2, 2.4] is 2, but 0.2 must become 1
        np.clip(population, state.lower[:dim], state.upper[:dim], out=population)
    state.batch_stop = size
    if start.rule == "opposition":
        oppose_population(state)
        state.batch_stop = 2 * size
