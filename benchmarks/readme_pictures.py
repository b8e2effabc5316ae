"""Redraw the README's fault and heart, and print the alert that it quotes under each.

python -m benchmarks.readme_pictures DATA
"""

import argparse
from pathlib import Path
from typing import NamedTuple

from matplotlib.transforms import Bbox

import intrawave


class Scene(NamedTuple):
    """A stretch of a recording, in seconds."""

    name: str
    record: str
    start: float
    end: float


# Both sets allow pictures with credit, which not every set of faults does.
SCENES = Scene("fault", "faults/generator_14.hea", 0.35, 0.73), Scene("heart", "mitdb/205.hea", 292, 310)
# In inches: two pictures stand side by side.
_WIDTH = 5.6


def caption(found: intrawave.Scan, scene: Scene) -> str:
    """The scene's first change of shape."""
    alert = next(alert for alert in found.alerts if alert.kind == "shape_change" and alert.time >= scene.start)
    return f"`{alert.kind}`, {alert.severity}: {alert.message}"


def draw(found: intrawave.Scan, scene: Scene, path: Path) -> None:
    """The top of the scan's own plot: the episodes and the signal."""
    page = found.plot(scene.start, scene.end)
    page.set_figwidth(_WIDTH)
    lanes, signal, *below = sorted(page.axes, key=lambda axes: -axes.get_position().y0)
    signal.set_xlabel(next(filter(None, (axes.get_xlabel() for axes in below))))
    signal.tick_params(labelbottom=True)
    for axes in below:
        axes.set_visible(False)
    page.draw_without_rendering()
    top = Bbox.union([lanes.get_tightbbox(), signal.get_tightbbox()]).transformed(page.dpi_scale_trans.inverted())
    page.savefig(path, dpi=130, bbox_inches=top.padded(0.08))


def main() -> None:
    parser = argparse.ArgumentParser(description="The README's pictures and alerts.")
    parser.add_argument("data", type=Path, help="holds " + " and ".join(scene.record for scene in SCENES))
    parser.add_argument("--out", type=Path, default=Path(__file__).parents[1] / "docs" / "figures")
    arguments = parser.parse_args()
    for scene in SCENES:
        found = intrawave.scan(arguments.data / scene.record)
        draw(found, scene, arguments.out / f"{scene.name}.png")
        print(caption(found, scene))


if __name__ == "__main__":
    main()
