"""Imports point one way, heavy libraries stay in their layers, and the manual's links lead somewhere."""

import ast
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
LAYERS = ["cli", "api", "stages", "report", "gnn", "rom", "flow", "dg", "mesh", "case", "store"]
CONFINED = {"torch": "gnn", "torch_geometric": "gnn", "petsc4py": "dg", "click": "cli"}


def imports_of(layer):
    for path in [*(ROOT / "fsrom").glob(f"{layer}/*.py"), *(ROOT / "fsrom").glob(f"{layer}.py")]:
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                yield from ((path.name, alias.name.split(".")) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from ((path.name, [*node.module.split("."), alias.name]) for alias in node.names)


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_only_what_is_below_it(layer):
    above, found = LAYERS[: LAYERS.index(layer)], list(imports_of(layer))
    assert found
    assert not [(file, name) for file, name in found if name[0] == "fsrom" and name[1] in above]
    assert not [(file, name) for file, name in found if CONFINED.get(name[0], layer) != layer]


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda page: page.name
)
def test_links_in_the_manual(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles]
