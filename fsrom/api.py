"""Cases in Python, on one process."""

import json
import logging
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from fsrom.arrays import Array
from fsrom.case.reading import case_from_mapping, load_case_file
from fsrom.errors import InputError
from fsrom.progress import Reporter
from fsrom.rom.stored import Layout
from fsrom.rom.surrogate import KIND, ReducedModel
from fsrom.stages.exporting_fields import nodal_fields
from fsrom.stages.exporting_operators import Operators, gather_operators
from fsrom.stages.roms import make_rom
from fsrom.stages.solving import solve_once
from fsrom.stages.study import Study
from fsrom.store.reading import Artifact


@dataclass(frozen=True, eq=False)
class Solution:
    """A full-order solution. Each field, derived ones too, is (nodes, *its shape), at the case's `nodes`."""

    fields: dict[str, Array]
    outputs: dict[str, float]
    errors: dict[str, float]  # relative, in L², of the fields under `exact`
    vector: Array  # in the numbering of `Operators`


class Case:
    """A parametric problem. Parameters are given as for a `ReducedModel`."""

    def __init__(self, study: Study) -> None:
        self._study = study

    def __repr__(self) -> str:
        return f"<Case {self._study.case.name}, parameters: {', '.join(self.parameters) or 'none'}>"

    @property
    def parameters(self) -> dict[str, tuple[float, float]]:
        """The range of each parameter."""
        return self._study.parameters.ranges

    @property
    def training_samples(self) -> Array:
        """The parameters whose solutions train a ROM with `modes`, (samples, parameters)."""
        return self._study.samples[self._study.training]

    @property
    def dofs(self) -> int:
        """The number of full-order unknowns."""
        return self._study.full.problem.space.total

    @cached_property
    def nodes(self) -> Array:
        """The coordinates of the nodes of each cell, cell after cell."""
        return Layout.from_tree(self._study.full.layout_tree()).nodes

    def solve(self, parameters: Any = ()) -> Solution:
        """Solve the full-order model for one parameter. Later solves reuse the first one's work."""
        point = self._study.parameters.points(parameters)
        if point.ndim != 1:
            raise InputError("Case.solve takes one parameter. Call it in a loop, or use a reduced model.")
        vector, result = solve_once(self._study, point, alone=False)
        fields = nodal_fields(self._study.full.problem, point, vector)
        return Solution(fields, result["outputs"], result["errors"], vector)

    def rom(self, name: str | None = None) -> ReducedModel:
        """Return a ROM of the case, by default its first. It is built if it is missing or stale.

        Warns if it misses its tolerance anywhere.
        """
        name = self._study.rom_names((name,) if name else ())[0]
        path = make_rom(self._study, name)
        search = Artifact(path, KIND).tree("summary")["greedy"]
        if search and search["obstacle"]:
            warnings.warn(
                f"The search for `{name}`, with tolerance {search['tolerance']:g}, ended at "
                f"{search['reached']:.1e}: {search['obstacle']}.",
                stacklevel=2,
            )
        return ReducedModel(path)

    def operators(self) -> Operators:
        """Return the affine decomposition, with what is not affine interpolated."""
        return gather_operators(self._study)


class _Log(Reporter):
    def notice(self, message: str) -> None:
        logging.getLogger("fsrom").info(message)


def load_case(
    case: str | Path | Mapping[str, Any],
    overrides: Mapping[str, Any] | Sequence[str] = (),
    out: str | Path | None = None,
) -> Case:
    """Read a built-in case, a case file, or a mapping with the keys of one.

    `overrides` are as for `--set`: `{"mesh.refine": 1}` or `["mesh.refine=1"]`. `out` is the folder of
    the artifacts, by default out/<case>.
    """
    if isinstance(case, Mapping) and overrides:
        raise InputError("load_case: `overrides` apply to files. Change the mapping itself.")
    if isinstance(overrides, Mapping):
        overrides = [f"{key}={json.dumps(value, default=_plain)}" for key, value in overrides.items()]
    texts = [overrides] if isinstance(overrides, str) else overrides
    file = case_from_mapping(case) if isinstance(case, Mapping) else load_case_file(case, texts)
    return Case(Study(file, Path(out) if out is not None else Path("out") / file.name, reporter=_Log()))


def _plain(value: Any) -> Any:
    """Return NumPy's numbers and arrays as Python's, and paths as text."""
    return value.tolist() if hasattr(value, "tolist") else str(value)
