"""Redraw the pictures of the README and of the worked example: python docs/pictures.py"""

import re
from pathlib import Path

from matplotlib.figure import Figure

import efrps_hw as ef

DOCS = Path(__file__).resolve().parent


def side_by_side(experiment: str, plots: list[tuple[str, str]], image: str) -> None:
    results = ef.run(DOCS.parent / "experiments" / experiment)
    figure = Figure(figsize=(11, 3.2), layout="constrained")
    for axes, (quantity, against) in zip(figure.subplots(1, len(plots)), plots, strict=True):
        results.plot(quantity, against, ax=axes)
        axes.spines[["top", "right"]].set_visible(False)
        if quantity == "ZZ":
            axes.set_ylabel(r"$\langle Z_0 Z_1 \rangle$")
    figure.savefig(DOCS / "images" / image, dpi=110)


def example_gates() -> None:
    names: dict = {}
    exec(
        re.search(r"```python\n(.*?)```", (DOCS / "example.md").read_text("utf-8"), re.S)[1], names
    )
    ef.draw(names["experiment"], DOCS / "images" / "example-gates.png", gates=True)


if __name__ == "__main__":
    thermal = [(name, "temperature") for name in ("heat_capacity", "entropy", "ZZ")]
    side_by_side("heat-capacity.toml", thermal, "demo.png")
    side_by_side("ising-100.toml", [("entropy", "energy"), ("beta", "energy")], "ising-100.png")
    example_gates()
