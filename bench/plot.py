"""One picture of every row that has a target."""

from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from bench.report import Ratio

_MET, _MISSED = "#2a7ab0", "#d1603d"


def save(rows: list[Ratio], path: Path) -> None:
    rows = [row for row in reversed(rows) if row.target is not None]
    figure = Figure(figsize=(9, 1 + 0.18 * len(rows)), layout="constrained")
    axes, places = figure.subplots(), range(len(rows))
    ratios, colors = [row.value for row in rows], [_MISSED if r.missed else _MET for r in rows]
    axes.hlines(places, 1, ratios, colors=colors, linewidth=5)
    targets = [row.target or 0 for row in rows]
    axes.scatter(targets, places, marker="|", s=110, color="black", zorder=3, label="Target")
    axes.axvline(1, color="gray", linewidth=0.8)
    axes.set_yticks(places, [f"{row.work.replace('`', '')} / {row.beside}" for row in rows])
    axes.set_ylim(-1, len(rows))
    axes.set_xscale("log")
    axes.xaxis.set_major_formatter(FuncFormatter(lambda ratio, _: f"{ratio:g}x"))
    axes.set_xlabel("Ratio. Further left is better")
    axes.tick_params(labelsize=8)
    axes.grid(axis="x", which="both", alpha=0.2)
    axes.legend(loc="upper left")
    figure.savefig(path, dpi=110, metadata={"Software": None})
