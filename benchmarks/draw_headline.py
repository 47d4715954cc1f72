"""Draw the README's picture from the tables of two docs pages: python -m benchmarks.draw_headline"""

import re
from pathlib import Path

DOCS = Path(__file__).parents[1] / "docs"
OURS, THEIRS = "#1565c0", "#9e9e9e"


def row_of(page, label):
    """The cells of the first row with this label, by the heading of their column: a number, and perhaps its error."""
    tables = re.findall(r"(?:^\|.*\n)+", (DOCS / page).read_text(encoding="utf-8"), re.MULTILINE)
    table = next(table for table in tables if f"\n| {label} |" in table)
    header, _, *rows = (
        [cell.strip().replace("`", "") for cell in line.split("|")[1:-1]] for line in table.splitlines()
    )
    cells = next(row for row in rows if row[0] == label)
    numbers = ([float(number) for number in re.findall(r"[\d.]+", cell.replace(",", ""))] for cell in cells[1:])
    return dict(zip(header[1:], numbers, strict=True))


def draw(axes, figures, title, style):
    colours = [OURS if name.startswith(("fastde", "auto")) else THEIRS for name in figures]
    values, *errors = zip(*figures.values(), strict=True)
    axes.bar_label(
        axes.barh(list(figures), values, xerr=errors[0] if errors else None, color=colours), fmt=style, padding=3
    )
    axes.set(xticks=[], xmargin=0.15)
    axes.set_title(title, fontsize=10, loc="left")
    axes.invert_yaxis()
    axes.spines[["top", "right", "bottom"]].set_visible(False)


def main():
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 2.8), layout="constrained")
    left, right = figure.subplots(1, 2)
    row = row_of("performance.md", "30")
    times = {
        "fastde, @njit": row["@njit"],
        "fastde, built-in": row["Built-in"],
        "genoxide": row["genoxide"],
        "pygmo": row["pygmo"],
    }
    draw(left, times, "Nanoseconds per trial (less is better)\nRosenbrock, rand/1/bin, D = 30", "%.0f")
    scores = row_of("auto.md", "Named functions, 100·D")
    draw(
        right,
        scores,
        "Share solved, ± standard error\n112 untuned functions, 100·D evaluations",
        "%.2f",
    )
    figure.savefig(DOCS / "headline.png", dpi=110)


if __name__ == "__main__":
    main()
