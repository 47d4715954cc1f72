"""What the comparison scripts share: interleaved timing, tables, and the objectives that they time."""

import time

import numba


@numba.njit
def rosenbrock(x):
    """As a user would write it."""
    total = 0.0
    for j in range(x.size - 1):
        total += 100.0 * (x[j + 1] - x[j] ** 2) ** 2 + (1.0 - x[j]) ** 2
    return total


@numba.njit
def trivial(x):
    return x[0] * x[0] + x[-1] * x[-1]


@numba.njit
def misfit(x, y, t):
    total = 0.0
    for j in range(t.size):
        total += (x[0] + x[1] * t[j] + x[2] * t[j] * t[j] - y[j]) ** 2
    return total


def interleave(jobs, rounds):
    """Each job's best seconds per unit. A job takes a seed and returns how many units of work it did.

    The jobs take turns, so that a busy spell slows all alike. A first round, which may compile, is not counted.
    """
    best = dict.fromkeys(jobs, float("inf"))
    for seed in range(rounds + 1):
        for name, job in jobs.items():
            started = time.perf_counter()
            units = job(seed)
            if seed:
                best[name] = min(best[name], (time.perf_counter() - started) / units)
    return best


def print_table(header, rows):
    print("| " + " | ".join(header) + " |\n|---" + "|--:" * (len(header) - 1) + "|")
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
    print()
