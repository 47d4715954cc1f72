"""Draw the picture of docs/fitting.md from the first example there: python -m benchmarks.draw_fit"""

import re

import numpy as np

from benchmarks.draw_headline import DOCS, OURS


def main():
    from matplotlib.figure import Figure

    example = {}
    exec(re.search(r"(?s)```python\n(.*?)```", (DOCS / "fitting.md").read_text(encoding="utf-8"))[1], example)
    model, times, observed = (example[name] for name in ("model", "times", "observed"))
    figure, fine = Figure(figsize=(8, 3), layout="constrained"), np.linspace(times[0], times[-1], 1000)
    axes = figure.subplots()
    axes.plot(times, observed, ".", color="black", markersize=3, label="Data")
    axes.plot(fine, model(fine, *example["popt"]), color=OURS, label="fastde.curve_fit, without a start")
    axes.set(xlabel="t")
    axes.legend(frameon=False)
    axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(DOCS / "fit.png", dpi=110)


if __name__ == "__main__":
    main()
