"""Copies the figures that the docs show from results/, once `make run` has made them."""

from pathlib import Path

from PIL import Image

ROOT = Path(__file__).parents[1]
#: Each picture in docs/images, and the study and figure that it is.
PICTURES = {
    "regime_map": ("bai_ren_map", "regime_map"),
    "trajectories": ("bai_ren_map", "trajectories"),
    "bifurcation_diagram": ("bai_ren_diagram", "bifurcation_diagram"),
    "hospital_beds_map": ("hospital_beds_map", "regime_map"),
    "seasonal_diagram": ("seasonal_diagram", "bifurcation_diagram"),
    "gao_map": ("gao_map", "regime_map"),
    "survivor_map": ("two_strain_map", "survivor_map"),
    "outcome_maps": ("school_closure_map", "outcome_maps"),
    "scenarios": ("deaths_averted", "scenarios"),
    "differences": ("deaths_averted", "differences"),
}


def main() -> None:
    for name, (study, figure) in PICTURES.items():
        with Image.open(ROOT / "results" / study / "figures" / f"{figure}.png") as picture:
            # A palette takes a third of the space.
            small = picture.convert("RGB").quantize(
                colors=256, method=Image.Quantize.MAXCOVERAGE, kmeans=2, dither=Image.Dither.NONE
            )
            small.save(ROOT / "docs" / "images" / f"{name}.png", optimize=True)


if __name__ == "__main__":
    main()
