"""Draw the pictures of docs/gallery.md, and measure its table. Run: python scripts/draw_gallery.py"""

import tempfile
from pathlib import Path

import numpy as np
from matplotlib.colors import CenteredNorm
from matplotlib.figure import Figure

from fsrom.api import Case
from fsrom.case.reading import load_case_file
from fsrom.report.fields import draw_field, picture_aspect
from fsrom.rom.surrogate import ReducedModel
from fsrom.stages.roms import make_rom, read_basis
from fsrom.stages.study import Study

DOCS = Path(__file__).resolve().parents[1] / "docs"
START, END = "<!-- measured -->\n", "<!-- end of measured -->"
FRESH_PARAMETERS = 20

# For each case: the field and the entry that are drawn, and the names of the axes.
PICTURES = {
    "tricomi": ("v", 0, "xy"),
    "frankl": ("u", 0, "xy"),
    "cauchy-riemann": ("v", 0, "xy"),
    "euler": ("V", 2, "xt"),
    "dirac": ("psi", 1, "xyt"),
    "dirac-klein-gordon": ("phi", 0, "xt"),
    "maxwell-dirac": ("A", 0, "xt"),
    "harmonic-maxwell": ("E", 0, "xy"),
    "mhd": ("H", 0, "xy"),
    "oseen": ("p", 0, "xy"),
    "advection-reaction": ("u", 0, "xy"),
    "heat": ("u", 0, "xt"),
}


def draw(study: Study, point: np.ndarray) -> None:
    name, entry, axis_names = PICTURES[study.case.name]
    mesh, values = study.full.mesh, Case(study).solve(point).fields[name]
    label = ("Re " if np.iscomplexobj(values) else "") + name + (f"[{entry}]" if values.ndim > 1 else "")
    values = values.reshape(len(values), -1)[:, entry].real
    figure = Figure(figsize=(4.2, np.clip(3.2 * picture_aspect(mesh) + 0.5, 2, 3.2)), layout="constrained")
    axes = figure.subplots()
    norm = CenteredNorm(halfrange=np.abs(values).max())
    colours = draw_field(axes, mesh, study.case.spec.degree, values, "RdBu_r", norm)
    if mesh.dim == 2:
        axes.set(xlabel=axis_names[0], ylabel=axis_names[1], aspect="auto")
    if study.case.name in ("tricomi", "frankl"):
        axes.axhline(0, color="black", linestyle="--", linewidth=0.8)
    figure.colorbar(colours, ax=axes, label=label)
    figure.savefig(DOCS / "images" / f"{study.case.name}.png", dpi=90)


def measure(name: str, folder: Path) -> str:
    """Draw a case, and return its row of the table."""
    study = Study(load_case_file(name), folder / name)
    finer = study.variant(study.case.with_values({("mesh", "refine"): 1}), "finer")
    centre = study.parameters.centre
    coarse, fine = (Case(level).solve(centre).errors for level in (study, finer))
    order = min(np.log2(coarse[field] / fine[field]) for field in coarse)
    draw(finer, centre)

    path = make_rom(study, "certified")
    rom, mass = ReducedModel(path), study.full.problem.plain_mass
    points = study.parameters.random(FRESH_PARAMETERS, np.random.default_rng(2024))
    full = study.full.solver.solve(points).values
    misses = full - read_basis(study, path).expand(rom.solve(points).T)
    errors = np.sqrt((misses * (mass @ misses)).sum(axis=0) / (full * (mass @ full)).sum(axis=0))
    cells = [
        f"[`{name}`](#{name})",
        f"{study.full.problem.space.total:,}",
        f"{max(coarse.values()):.1e}",
        f"{order:.2f}",
        str(sum(rom.modes)),
        f"{max(errors):.1e}",
        f"{rom.bound(points).max():.1e}",
        f"{study.full.certifier.kind}, rigorous" if rom.rigorous else "estimate",
    ]
    return f"| {' | '.join(cells)} |\n"


def main() -> None:
    header = "| case | unknowns | error | order | modes | ROM error | bound | kind of bound |\n"
    with tempfile.TemporaryDirectory() as folder:
        rows = [measure(name, Path(folder)) for name in PICTURES]
    table = "".join([header, "|---|--:|--:|--:|--:|--:|--:|---|\n", *rows])
    page = (DOCS / "gallery.md").read_text("utf-8")
    before, after = page.partition(START)[0], page.partition(END)[2]
    (DOCS / "gallery.md").write_text(f"{before}{START}\n{table}\n{END}{after}", "utf-8")
    print(table, end="")


if __name__ == "__main__":
    main()
