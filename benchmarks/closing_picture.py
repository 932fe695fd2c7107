"""Draws docs/images/closing.png: one real run, on a network too wide for exact inference.

python benchmarks/closing_picture.py
"""

import io
from pathlib import Path

import matplotlib
from PIL import Image

import beliefbounds as bb

PICTURE = Path(__file__).parents[1] / "docs" / "images" / "closing.png"
COLOURS = ("#1f6fb5", "#d9822b", "#3a9a5b")


def main() -> None:
    matplotlib.use("agg")
    from matplotlib import pyplot

    network, evidence = bb.generate("coding", bits=128, sigma=0.4, seed=0)
    results = list(bb.refine(network, evidence, tolerance=1e-4, time_limit=20))
    seconds, last = [each.seconds for each in results], results[-1]
    figure, (left, right) = pyplot.subplots(1, 2, figsize=(9, 2.9), layout="constrained")

    # The variables whose posteriors end nearest to three well-separated heights.
    for height, colour in zip((0.9, 0.5, 0.1), COLOURS, strict=True):
        name = min(last, key=lambda name: abs(last[name]["0"].midpoint - height))
        lower, upper = zip(*(each[name]["0"] for each in results), strict=True)
        left.fill_between(seconds, lower, upper, step="post", color=colour, alpha=0.25, lw=0)
        for end in (lower, upper):
            left.step(seconds, end, where="post", color=colour, lw=1.2)
    left.set(title="Bounds on three posteriors", ylim=(-0.02, 1.02))

    right.step(seconds, [each.max_width for each in results], where="post", label="widest")
    right.step(seconds, [each.mean_width for each in results], where="post", label="mean")
    right.set(title=f"Width of the intervals, over {len(last)} variables", yscale="log")
    right.legend(frameon=False)
    for axes in (left, right):
        axes.set(xlabel="seconds", xlim=(0, None))
        axes.spines[["top", "right"]].set_visible(False)

    figure.savefig(drawn := io.BytesIO(), dpi=110)
    Image.open(drawn).convert("RGB").quantize(64).save(PICTURE, optimize=True)
    print(f"{PICTURE}: {last!r}")


if __name__ == "__main__":
    main()
