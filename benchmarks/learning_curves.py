"""Plot the curve.csv of training runs: `python -m benchmarks.learning_curves OUT.png RUN...`."""

import csv
import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

WINDOW = 15

if __name__ == "__main__":
    figure = Figure(figsize=(8, 3.8), layout="constrained")
    axes = figure.subplots()
    for run in map(Path, sys.argv[2:]):
        rows = list(csv.DictReader((run / "curve.csv").read_text().splitlines()))
        millions, payoffs = np.array([[row["decisions"], row["payoff"]] for row in rows], float).T
        smooth = [payoffs[max(0, end - WINDOW) : end].mean() for end in range(1, len(rows) + 1)]
        axes.plot(millions / 1e6, smooth, label=run.name)
    axes.set(xlabel="million decisions", ylabel=f"training payoff, mean of {WINDOW} iterations")
    axes.grid(alpha=0.25)
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    figure.savefig(sys.argv[1], dpi=100)
