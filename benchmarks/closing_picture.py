"""Draws docs/images/closing.png: two real runs, on networks too wide for exact inference.

python benchmarks/closing_picture.py
"""

import io
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image

import beliefbounds as bb

PICTURE = Path(__file__).parents[1] / "docs" / "images" / "closing.png"
BLUE, ORANGE = "#1f6fb5", "#d9822b"


def draw_one_interval(axes: Axes) -> None:
    network, evidence = bb.generate("grid", side=50, determinism=0)
    results = list(bb.refine(network, evidence, ["640"], time_limit=5))
    seconds = [each.seconds for each in results]
    lower, upper = zip(*(each["640"]["0"] for each in results), strict=True)
    axes.fill_between(seconds, lower, upper, step="post", color=BLUE, alpha=0.25, lw=0)
    for end in (lower, upper):
        axes.step(seconds, end, where="post", color=BLUE)
    axes.set(title="Bounds on one posterior in a 50 by 50 grid", ylim=(-0.02, 1.02))


def draw_all_widths(axes: Axes) -> None:
    network, evidence = bb.generate("coding", bits=128, seed=2)
    history = bb.infer(network, evidence, tolerance=1e-4, time_limit=20).history
    seconds, _, widest, *_ = zip(*history, strict=True)
    axes.step(seconds, widest, where="post", color=ORANGE)
    axes.set(title="The widest interval in a 128-bit coding network", yscale="log")


def main() -> None:
    figure = Figure(figsize=(9, 2.9), layout="constrained")
    for axes, draw in zip(figure.subplots(1, 2), (draw_one_interval, draw_all_widths), strict=True):
        draw(axes)
        axes.set(xlabel="seconds", xlim=(0, None))
        axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(drawn := io.BytesIO(), dpi=110)
    Image.open(drawn).convert("RGB").quantize(64).save(PICTURE, optimize=True)


if __name__ == "__main__":
    main()
