"""The command `init`: a case to start from."""

import json
import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import yaml

from fsrom.case.reading import builtin_cases, case_from_mapping
from fsrom.case.schema import MeshSpec, NamedCondition, json_schema
from fsrom.errors import InputError, suggestion
from fsrom.mesh.build import build_mesh
from fsrom.mesh.model import Mesh

SCHEMA_FILE = "case.schema.json"
COMMENT_COLUMN = 38


@dataclass(frozen=True)
class Starter:
    """Values that make a built-in system well posed on any connected mesh."""

    dimensions: tuple[int, ...]  # the first is that of the box
    parameters: dict[str, str]
    material: str  # the coefficient that is given by region; the first parameter is its value
    lines: tuple[str, ...]  # of the other coefficients; {zeros} are all entries of a vector but the last
    held: str  # the condition on the first boundary
    loose: str  # and on the others
    output: str


STARTERS = {
    "adr": Starter(
        dimensions=(2, 1, 3),
        parameters={"conductivity": "[1, 10]", "source": "[1, 2]"},
        material="kappa",
        lines=(
            "f: source",
            "# beta: [{zeros}0]  # velocity; prescribe u where it enters",
            "# mu: 1  # reaction rate",
        ),
        held="{dirichlet: 0}",
        loose="insulated",
        output="u",
    ),
    "elasticity": Starter(
        dimensions=(2, 3),
        parameters={"modulus": "[190e9, 210e9]", "density": "[7700, 8000]"},
        material="E",
        lines=(
            "nu: 0.3",
            "f: [{zeros}-9.81 * density]  # force per volume",
            "# plane_stress: true  # in 2-D; the default is plane strain",
        ),
        held="clamped",
        loose="free",
        output="displacement[{last}]",
    ),
    "maxwell": Starter(
        dimensions=(3,),
        parameters={"conductivity": "[0.5, 3]", "mu": "[0.5, 2]"},
        material="sigma",
        lines=("f: [{zeros}1]  # current density",),
        held="perfect_conductor",
        loose="perfect_conductor",
        output="E[{last}]",
    ),
}


def new_case(path: Path, system: str, mesh_file: Path | None, schema: bool) -> list[Path]:
    """Write a commented case, and perhaps the schema beside it. Return the files written."""
    if system not in STARTERS:
        raise InputError(f"--system {system}: there is no template for it. {suggestion(system, STARTERS)}")
    starter = STARTERS[system]
    if mesh_file is None:
        cells = [8 if starter.dimensions[0] < 3 else 2] * starter.dimensions[0]
        spec, source = MeshSpec(shape="box", cells=cells), f"{{shape: box, cells: {cells}}}"
    else:
        spec = MeshSpec(file=mesh_file)
        source = f"{{file: {_scalar(_seen_from(path.parent, mesh_file))}, scale: 1}}"
    mesh = build_mesh(spec, "--mesh")
    if mesh.dim not in starter.dimensions:
        wanted = " or ".join(f"{dim}-D" for dim in sorted(starter.dimensions))
        raise InputError(f"--mesh: {mesh_file} is {mesh.dim}-D, and `{system}` needs a {wanted} mesh.")
    files = {path: "\n".join(_lines(path, system, source, mesh, schema)).encode() + b"\n"}
    if schema and not os.path.lexists(path.with_name(SCHEMA_FILE)):
        files[path.with_name(SCHEMA_FILE)] = json.dumps(json_schema(), indent=2).encode() + b"\n"
    return _create(files)


def copy_example(name: str, folder: Path) -> list[Path]:
    """Copy a worked example, with its mesh and the Gmsh script of that. Return the files written."""
    examples = {stem: path for stem, path in builtin_cases().items() if path.parent.name == "examples"}
    if name not in examples:
        raise InputError(f"--example {name}: there is no such example. {suggestion(name, examples)}")
    sources = sorted(examples[name].parent.glob(f"{name}.*"), reverse=True)
    return _create({folder / source.name: source.read_bytes() for source in sources})


def _seen_from(folder: Path, file: Path) -> str:
    """Return a file's path for a case in `folder`. An absolute one that leads elsewhere stays absolute."""
    relative = os.path.relpath(file, os.path.realpath(folder))
    return str(file) if file.is_absolute() and relative.startswith(os.pardir) else relative


def _create(files: dict[Path, bytes]) -> list[Path]:
    for path in filter(os.path.lexists, files):
        raise InputError(f"{path} exists, and nothing was written. Give another name, or move it away.")
    for path, content in files.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("xb") as file:
            file.write(content)
    return list(files)


def _lines(path: Path, name: str, source: str, mesh: Mesh, schema: bool) -> list[str]:
    starter = STARTERS[name]
    system = case_from_mapping({"system": name, "mesh": {"shape": "box"}, "boundary": {}}).system
    extent = " × ".join(f"{width:.4g}" for width in np.ptp(mesh.points, axis=0))
    output = _scalar(starter.output.format(last=mesh.dim - 1))
    return [
        *[f"# yaml-language-server: $schema={SCHEMA_FILE}"] * schema,
        f"# All values here are placeholders. Edit them, then run `fsrom check --case {path.name}`.",
        "",
        f"# {system.description}:",
        *(f"#   {equation}" for equation in system.equations),
        f"system: {name}",
        "",
        f"# {mesh.cell_count:,} cells, {extent} in size. `scale: 0.001` turns millimetres into metres.",
        f"mesh: {source}",
        _noted(f"degree: {2 if mesh.dim < 3 or mesh.cell_count < 100 else 1}", "of the polynomials, 0 to 4"),
        "",
        "# What the reduced model can vary: [low, high], or {range: [low, high], log: true}.",
        "parameters:",
        *(f"  {parameter}: {limits}" for parameter, limits in starter.parameters.items()),
        "",
        "# Formulas in the coordinates, the parameters and each other, or one for each region.",
        "coefficients:",
        *_coefficients(starter, mesh),
        "",
        "# For each boundary, an equation in the fields and the normal n, or one of these:",
        *(f"#   {_usage(*condition)}" for condition in system.conditions.items()),
        "# A key may also be a condition on the coordinates, such as `x < 0`.",
        "boundary:",
        *_boundaries(starter, mesh),
        "",
        "# `integral` or `mean`, perhaps `over` a region or a boundary; or `value` with `at`.",
        "outputs:",
        f"  average: {{mean: {output}}}",
        "",
        "roms:",
        _noted("  certified: {tolerance: 1e-4}", "on the relative error; or fix the size with {modes: 10}"),
    ]


def _coefficients(starter: Starter, mesh: Mesh) -> list[str]:
    value = next(iter(starter.parameters))
    lines = [f"  {starter.material}: {value}"]
    if mesh.regions:
        lines = [f"  {starter.material}:"]
        for region, cells in mesh.regions.items():
            note = _group_note(region, mesh.region_aliases, f"{len(cells):,} cells")
            lines.append(_noted(f"    {_scalar(region)}: {value}", note))
        if len(np.unique(np.concatenate([*mesh.regions.values()]))) < mesh.cell_count:
            lines += [_noted(f"    default: {value}", "cells in no region")] * ("default" not in mesh.regions)
    for line in starter.lines:
        entry, _, note = line.format(zeros="0, " * (mesh.dim - 1)).partition("  # ")
        lines.append(_noted(f"  {entry}", note) if note else f"  {entry}")
    return lines


def _boundaries(starter: Starter, mesh: Mesh) -> list[str]:
    lines: list[str] = []
    taken: set[tuple[int, int]] = set()
    for name, rows in mesh.boundaries.items():
        faces = set(map(tuple, rows.tolist()))
        if name == "default" or faces <= taken:
            lines.append(f"  # {_scalar(name)} has no face of its own: where groups overlap, the first holds")
            continue
        note = _group_note(name, mesh.boundary_aliases, f"{len(faces):,} faces")
        lines.append(_noted(f"  {_scalar(name)}: {starter.loose if taken else starter.held}", note))
        taken |= faces
    lines.append(_noted(f"  default: {starter.loose if taken else starter.held}", "all other faces"))
    if mesh.interfaces:
        lines.append(
            f"  # Inside the domain, so without a condition: {', '.join(map(_scalar, mesh.interfaces))}"
        )
    return lines


def _usage(name: str, condition: NamedCondition) -> str:
    arguments = ", ".join(f"{key}: ..." for key in condition.arguments)
    call = {"": name, "value: ...": f"{{{name}: ...}}"}.get(arguments, f"{{{name}: {{{arguments}}}}}")
    return f"{call:{COMMENT_COLUMN + 4}}  {', '.join(condition.equations)}"


def _group_note(name: str, aliases: dict[str, str], size: str) -> str:
    return ", ".join([*(f"group {alias}" for alias, group in aliases.items() if group == name), size])


def _noted(line: str, note: str) -> str:
    return f"{line:{COMMENT_COLUMN - 2}}  # {note}"


def _scalar(text: str) -> str:
    """Quote a text, unless YAML surely reads it back as it is."""
    is_plain = text[:1].isalpha() and all(c.isalnum() or c in " _-./" for c in text)
    return text if is_plain and yaml.safe_load(text) == text else json.dumps(text, ensure_ascii=False)
