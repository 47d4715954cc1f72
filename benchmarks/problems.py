"""The cost of evaluating a benchmark function of each kind, and of setting one up."""

import numpy as np

from fastde import problems

KINDS = {
    "classic": ("classic/rosenbrock", 30),
    "classic, large": ("classic/rastrigin", 10_000),
    "shifted": ("cec2005/f9", 30),
    "shifted, large": ("cec2008/f5", 1000),
    "rotated": ("cec2017/f5", 50),
    "weierstrass": ("cec2005/f11", 30),
    "noisy": ("cec2005/f4", 30),
    "hybrid": ("cec2017/f17", 50),
    "composition 2005": ("cec2005/f21", 30),
    "composition 2017": ("cec2017/f28", 50),
    "composition of hybrids": ("cec2017/f30", 50),
    "fractal": ("cec2008/f7", 1000),
    "distorted": ("cec2013lsgo/f2", 1000),
    "seven groups": ("cec2013lsgo/f4", 1000),
    "twenty groups": ("cec2013lsgo/f10", 1000),
    "overlapping groups": ("cec2013lsgo/f13", 905),
    "twenty groups, small": ("cec2013lsgo/f9", 100),
    "fm": ("real/fm", 6),
    "radar": ("real/radar", 20),
}


def _get(kind):
    """A generated instance costs the same to evaluate as the official one, and needs no files."""
    name, dim = KINDS[kind]
    return problems.get(name, dim, instance=1 if name.startswith("cec") else None)


class Evaluate:
    params = list(KINDS)
    param_names = ["kind"]

    def setup(self, kind):
        self.problem = _get(kind)
        self.points = np.random.default_rng(0).uniform(*self.problem.init_bounds.T, (100, self.problem.dim))
        self.keys = np.arange(100)
        self.problem.evaluate(self.points, self.keys)

    def time_100_points(self, kind):
        self.problem.evaluate(self.points, self.keys)


class FromPython:
    def setup(self):
        self.problem, self.x = _get("classic"), np.zeros(30)
        self.problem(self.x)
        _get("composition 2005")

    def time_one_call(self):
        self.problem(self.x)

    def time_get_composition(self):
        _get("composition 2005")
