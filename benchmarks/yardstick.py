"""A bare DE/rand/1/bin loop with no options or checks, against which the engine's fixed costs are measured."""

import numpy as np
from numba import njit, uint64

GOLDEN = uint64(0x9E3779B97F4A7C15)


@njit(inline="always")
def mix(z):
    z = (z ^ (z >> uint64(30))) * uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> uint64(27))) * uint64(0x94D049BB133111EB)
    return z ^ (z >> uint64(31))


@njit(inline="always")
def draw(s, n, p, q, r):
    """A uniform index below n that is none of p, q, r."""
    while True:
        s += GOLDEN
        k = np.int64(((mix(s) >> uint64(32)) * uint64(n)) >> uint64(32))
        if k != p and k != q and k != r:
            return s, k


@njit(error_model="numpy")
def build(key, P, lo, hi, U, words, lanes):
    n, dim = P.shape
    for i in range(n):
        s = mix(key ^ uint64(i))
        for w in range(words.size):
            words[w] = mix(s - uint64(w + 1) * GOLDEN)
        s, a = draw(s, n, i, i, i)
        s, b = draw(s, n, i, a, a)
        s, c = draw(s, n, i, a, b)
        s, forced = draw(s, dim, -1, -1, -1)
        lanes[forced] = 0
        for j in range(dim):
            x, low, high = P[i, j], lo[j], hi[j]
            v = P[a, j] + 0.5 * (P[b, j] - P[c, j])
            v = 0.5 * (x + low) if v < low else v
            v = 0.5 * (x + high) if v > high else v
            U[i, j] = v if np.int32(lanes[j]) < 58982 else x


@njit
def select(f, P, fit, U):
    for i in range(P.shape[0]):
        value = f(U[i])
        if value <= fit[i]:
            fit[i] = value
            for j in range(P.shape[1]):
                P[i, j] = U[i, j]


@njit
def tuned(f, P, lo, hi, generations):
    U, fit = np.empty_like(P), np.full(P.shape[0], np.inf)
    words = np.empty((P.shape[1] + 3) // 4, np.uint64)
    for g in range(generations):
        build(mix(uint64(g + 1) * GOLDEN), P, lo, hi, U, words, words.view(np.uint16))
        select(f, P, fit, U)


def job(func, dim, size, generations):
    """For `timing.interleave`."""
    lower, upper = np.full(dim, -30.0), np.full(dim, 30.0)

    def run(seed):
        tuned(func, np.random.default_rng(seed).uniform(-30, 30, (size, dim)), lower, upper, generations)
        return size * generations

    return run
