"""Slow, obvious NumPy versions of the problems, written from their definitions."""

import functools
import importlib.util
from pathlib import Path

import numpy as np
from numpy import cos, exp, pi, sin, sqrt

PACKAGE = Path(importlib.util.find_spec("opfunu").submodule_search_locations[0], "cec_based")


def index(z):
    return np.arange(1, len(z) + 1)


def valley(a, b):
    return 100 * (a * a - b) ** 2 + (a - 1) ** 2


def half(t):
    return np.sign(t) * np.floor(2 * abs(t) + 0.5) / 2


def weierstrass(z):
    k = np.arange(21)
    return (0.5**k * (cos(2 * pi * (3.0**k * (z[:, None] + 0.5) % 1)) + 1)).sum()


def schaffer6(z):
    q = z**2 + np.roll(z, -1) ** 2
    return (0.5 + (sin(sqrt(q)) ** 2 - 0.5) / (1 + 0.001 * q) ** 2).sum()


def schaffer7(z):
    s = np.hypot(z[:-1], z[1:])
    return (sqrt(s) * (1 + sin(50 * s**0.2) ** 2)).mean() ** 2


def grierosen(z):
    t = valley(z, np.roll(z, -1))
    return (t * t / 4000 - cos(t) + 1).sum()


def levy(z):
    w = 1 + (z - 1) / 4
    inner = ((w - 1) ** 2 * (1 + 10 * sin(pi * w + 1) ** 2))[:-1].sum()
    return sin(pi * w[0]) ** 2 + inner + (w[-1] - 1) ** 2 * (1 + sin(2 * pi * w[-1]) ** 2)


def katsuura(z):
    n, p = len(z), 2.0 ** np.arange(1, 33)
    t = (abs(p * z[:, None] - np.floor(p * z[:, None] + 0.5)) / p).sum(axis=1)
    return 10 / n**2 * (((1 + index(z) * t) ** (10 / n**1.2)).prod() - 1)


def cat(z, first_term):
    r, s = ((z - 1) ** 2).sum(), (z - 1).sum()
    return first_term(r, s) + (r / 2 + s) / len(z) + 0.5


def schwefel(z):
    t = z + 420.9687462275036
    m = 500 - abs(t) % 500
    beyond = np.sign(t) * m * sin(sqrt(m)) - (abs(t) - 500) ** 2 / (10000 * len(z))
    return 418.9828872724338 * len(z) - np.where(abs(t) <= 500, t * sin(sqrt(abs(t))), beyond).sum()


def lunacek(t, r):
    n = len(t)
    s = 1 - 1 / (2 * sqrt(n + 20) - 8.2)
    return min(t @ t, n + s * ((t + 2.5 + sqrt(5.25 / s)) ** 2).sum()) + 10 * (n - cos(2 * pi * r).sum())


BASES = {
    "sphere": lambda z: z @ z,
    "elliptic": lambda z: (10 ** (6 * (index(z) - 1) / (len(z) - 1)) * z * z).sum(),
    "cigar": lambda z: z[0] ** 2 + 1e6 * z[1:] @ z[1:],
    "discus": lambda z: 1e6 * z[0] ** 2 + z[1:] @ z[1:],
    "prefix": lambda z: (z.cumsum() ** 2).sum(),
    "largest": lambda z: abs(z).max(),
    "powers": lambda z: (abs(z) ** index(z)).sum(),
    "zakharov": lambda z: z @ z + (index(z) @ z / 2) ** 2 + (index(z) @ z / 2) ** 4,
    "rosenbrock": lambda z: valley(z[:-1], z[1:]).sum(),
    "rastrigin": lambda z: (z * z - 10 * cos(2 * pi * z) + 10).sum(),
    "griewank": lambda z: 1 + z @ z / 4000 - cos(z / sqrt(index(z))).prod(),
    "ackley": lambda z: 20 + np.e - 20 * exp(-0.2 * sqrt((z * z).mean())) - exp(cos(2 * pi * z).mean()),
    "happycat": lambda z: cat(z, lambda r, s: abs(r - len(z)) ** 0.25),
    "hgbat": lambda z: cat(z, lambda r, s: abs(r * r - s * s) ** 0.5),
    "stepped_schaffer6": lambda z: schaffer6(np.where(abs(z) >= 0.5, half(z), z)),
    "stepped_rastrigin": lambda z: BASES["rastrigin"](np.where(abs(z) >= 0.5, half(z), z)),
} | {f.__name__: f for f in (weierstrass, schaffer6, schaffer7, grierosen, levy, katsuura, schwefel)}


def penalized_1(x):
    y = 1 + (x + 1) / 4
    inner = ((y[:-1] - 1) ** 2 * (1 + 10 * sin(pi * y[1:]) ** 2)).sum()
    waves = 10 * sin(pi * y[0]) ** 2 + inner + (y[-1] - 1) ** 2
    return pi / len(x) * waves + (100 * np.maximum(0, abs(x) - 10) ** 4).sum()


def penalized_2(x):
    inner = ((x[:-1] - 1) ** 2 * (1 + sin(3 * pi * x[1:]) ** 2)).sum()
    waves = sin(3 * pi * x[0]) ** 2 + inner + (x[-1] - 1) ** 2 * (1 + sin(2 * pi * x[-1]) ** 2)
    return 0.1 * waves + (100 * np.maximum(0, abs(x) - 5) ** 4).sum()


SCALABLE_CLASSICS = {
    "schwefel_2_22": lambda x: abs(x).sum() + abs(x).prod(),
    "schwefel_1_2": BASES["prefix"],
    "schwefel_2_21": BASES["largest"],
    "step": lambda x: (np.floor(x + 0.5) ** 2).sum(),
    "quartic": lambda x: index(x) @ x**4,
    "schwefel_2_26": lambda x: -x @ sin(sqrt(abs(x))),
    "penalized_1": penalized_1,
    "penalized_2": penalized_2,
} | {name: BASES[name] for name in ("sphere", "rosenbrock", "rastrigin", "ackley", "griewank", "zakharov")}


def radar_phis(x):
    n, p = len(x), np.r_[0, x.cumsum()]
    odd = [sum(cos(p[j] - p[abs(2 * i - j - 1)]) for j in range(i, n + 1)) for i in range(1, n + 1)]
    even = [0.5 + sum(cos(p[j] - p[abs(2 * i - j)]) for j in range(i + 1, n + 1)) for i in range(1, n)]
    return np.array(odd + even)


@functools.cache
def fractal_draws():
    state, draws = 1, []
    for _ in range(16385):
        state = (1664525 * state + 1013904223) % 2**32
        draws.append(state / (2**32 - 1))
    return draws[1:]


def fractal(x):
    draws, value, x = fractal_draws(), 0.0, x.tolist()
    for i in range(len(x)):
        y = x[i - 1] - int(x[i - 1])
        t = x[i] + 4 * y**2 * (1 - y) ** 2
        t -= int(t)
        t += t <= 0
        for m in (1, 2, 4):
            for cell in range(int(np.ceil(t * m)) - 1, int(np.ceil(t * m)) + 2):
                q, p = (m, t + 1) if cell == 0 else (1, t - 1) if cell == m + 1 else (cell, t)
                a = 6 * i + m + q - 1
                for j in range(1, int(3 * draws[(a + 1) % 256]) + 1):
                    d = 1 / (m * (2 - draws[(a + 2 * j - 1) % 16384]))
                    v = 4 * ((p - (q - draws[(a + 2 * j) % 16384]) / m) / d) ** 2
                    value += d * (1 - 98 * v + 193 * v**2 - 96 * v**3) if v < 1 else 0
    return value


@functools.cache
def table(year, file):
    return np.loadtxt(PACKAGE / f"data_{year}" / f"{file}.txt", ndmin=2)


def cec2005_composition(number, x):
    """F21 to F25 less the bias. Between them they have every feature of that year's compositions."""
    if number <= 23:
        stem, sigmas = "hybrid_func3", np.repeat([1, 2], 5)
        bases = np.repeat(["schaffer6", "rastrigin", "grierosen", "weierstrass", "griewank"], 2)
        stretches = [1 / 4, 1 / 20, 5, 1, 5, 1, 50, 10, 1 / 8, 1 / 40]
    else:
        stem, sigmas = "hybrid_func4", np.full(10, 2)
        bases = ["weierstrass", "schaffer6", "grierosen", "ackley", "rastrigin", "griewank"]
        bases += ["stepped_schaffer6", "stepped_rastrigin", "elliptic", "sphere"]
        stretches = [10, 1 / 4, 1, 5 / 32, 1, 1 / 20, 1 / 10, 1, 1 / 20, 1 / 20]
    dim = len(x)
    centres = table(2005, f"data_{stem}")[:, :dim]
    matrices = table(2005, f"{stem}_{'HM' if number == 22 else 'M'}_D{dim}").reshape(10, dim, dim)
    if number == 23:
        x = np.where(abs(x - centres[0]) >= 0.5, half(x), x)
    w = exp(-((x - centres) ** 2).sum(axis=1) / (2 * dim * sigmas**2))
    w = np.where(w == w.max(), w, w * (1 - w.max() ** 10))
    w = w / w.sum() if w.sum() else np.full(10, 0.1)
    values = [
        2000 * BASES[g]((x - o) / stretch @ m) / BASES[g](np.full(dim, 5 / stretch) @ m)
        for g, o, m, stretch in zip(bases, centres, matrices, stretches, strict=True)
    ]
    return w @ (values + 100 * np.arange(10))


SCALES = {"rosenbrock": 0.02048, "rastrigin": 0.0512, "weierstrass": 0.005, "griewank": 6, "schwefel": 10}
SCALES |= dict.fromkeys(["grierosen", "katsuura", "happycat", "hgbat"], 0.05)
SIMPLE_2017 = {
    1: "cigar",
    2: "powers",
    3: "zakharov",
    4: "rosenbrock",
    5: "rastrigin",
    9: "levy",
    10: "schwefel",
}
HYBRID_2017 = {
    13: {"cigar": 3, "rosenbrock": 3, "lunacek": 4},
    15: {"cigar": 2, "hgbat": 2, "rastrigin": 3, "rosenbrock": 3},
    18: {"elliptic": 2, "ackley": 2, "rastrigin": 2, "hgbat": 2, "discus": 2},
    19: {"cigar": 2, "rastrigin": 2, "grierosen": 2, "weierstrass": 2, "schaffer6": 2},
    20: {"hgbat": 1, "katsuura": 1, "ackley": 2, "rastrigin": 2, "schwefel": 2, "schaffer7": 2},
}
COMPOSED_2017 = {
    25: (
        ["rastrigin", "happycat", "ackley", "discus", "rosenbrock"],
        [10, 20, 30, 40, 50],
        [10, 1, 10, 1e-6, 1],
    ),
    30: ([15, 18, 19], [10, 30, 50], [1, 1, 1]),
}


def scaled(base, z):
    return BASES[base](SCALES.get(base, 1) * z + (base in ("rosenbrock", "grierosen")))


def component_2017(number, k, shape, x):
    dim = len(x)
    o = table(2017, f"shift_data_{number}")[k, :dim]
    m = table(2017, f"M_{number}_D{dim}")[k * dim : (k + 1) * dim]
    signs = np.where(o < 0, -0.2, 0.2)
    if number == 6:
        return schaffer7(x - o)
    if number == 7:
        return lunacek(signs * (x - o), m @ (signs * (x - o)))
    if isinstance(shape, str):
        return scaled(shape, m @ (x - o))
    p = (m @ (x - o))[table(2017, f"shuffle_data_{number}_D{dim}").reshape(-1, dim)[k].astype(int) - 1]
    cuts, value = np.cumsum(list(HYBRID_2017[shape].values()))[:-1] * dim // 10, 0
    for base, piece in zip(HYBRID_2017[shape], np.split(p, cuts), strict=True):
        if base == "lunacek":
            value += lunacek(signs[: len(piece)] * piece, signs[: len(piece)] * piece)
        else:
            value += scaled(base, p[: len(piece)] if base == "schaffer7" else piece)
    return value


def cec2017(number, x):
    """Less the bias. The functions listed here have every formula and quirk of that year."""
    if number not in COMPOSED_2017:
        return component_2017(number, 0, SIMPLE_2017.get(number, number), x)
    shapes, sigmas, heights = COMPOSED_2017[number]
    d = ((x - table(2017, f"shift_data_{number}")[: len(shapes), : len(x)]) ** 2).sum(axis=1)
    w = exp(-d / (2 * len(x) * np.square(sigmas))) / sqrt(d)
    values = [heights[k] * component_2017(number, k, shape, x) + 100 * k for k, shape in enumerate(shapes)]
    return np.average(values, weights=w / w.sum() if w.any() else None)


LSGO_BASES = ["elliptic", "rastrigin", "ackley"] + ["elliptic", "rastrigin", "ackley", "prefix"] * 2
LSGO_BASES += ["rosenbrock", "prefix", "prefix", "prefix"]
LSGO_SEVEN = [50, 25, 25, 100, 50, 25, 25]
LSGO_TWENTY = [50, 50, 25, 25, 100, 100, 25, 25, 50, 25, 100, 25, 100, 50, 25, 25, 25, 100, 50, 25]


def oscillated(z):
    h = np.log(np.where(z == 0, 1, abs(z)))
    return np.sign(z) * exp(h + 0.049 * (sin(np.where(z > 0, 10, 5.5) * h) + sin(np.where(z > 0, 7.9, 3.1) * h)))


def distorted_base(base, z):
    t, z = np.linspace(0, 1, len(z)), oscillated(z)
    if base != "elliptic":
        z = np.where(z > 0, abs(z) ** (1 + 0.2 * t * sqrt(abs(z))), z)
    if base == "rastrigin":  # without the cancellation near 0, which the weights would magnify
        z = z * 10 ** (t / 2)
        return (z * z + 20 * sin(pi * z) ** 2).sum()
    if base == "ackley":
        z = z * 10 ** (t / 2)
        return -20 * np.expm1(-0.2 * sqrt((z * z).mean())) - np.e * np.expm1(-2 * (sin(pi * z) ** 2).mean())
    return BASES[base](z)


def cec2013lsgo(number, x, source, radius):
    """`source` supplies the numbers, by the names of the official files."""
    base, dim = LSGO_BASES[number - 1], len(x)
    overlap = round(dim / 181) if number in (13, 14) else 0
    places = dim + 19 * overlap
    shift = source.column(f"F{number}-xopt.txt", places if number == 14 else dim, (-radius, radius))
    if number == 12:
        return BASES[base](x - shift)
    if number in (1, 2, 3, 15):
        return distorted_base(base, x - shift)
    sizes = LSGO_SEVEN if number <= 7 else LSGO_TWENTY
    order, value, start = source.shuffles(f"F{number}-p.txt", 1, dim)[0], 0.0, 0
    for k, weight in enumerate(source.weights(f"F{number}-w.txt", len(sizes))):
        size = int(sum(sizes[: k + 1]) * places / 1000 + 0.5) - start
        members = order[start - k * overlap :][:size]
        z = x[members] - (shift[start : start + size] if number == 14 else shift[members])
        value += weight * distorted_base(base, source.rotations(f"F{number}-R{size}.txt", 1, size)[0] @ z)
        start += size
    if number <= 7:
        z = (x - shift)[order[start:]]
        value += z @ z if number == 7 else distorted_base(base, z)
    return value
