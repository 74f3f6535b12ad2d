"""The values of fields, the system's derived ones too, at the nodes of the whole mesh."""

from dataclasses import replace

import numpy as np

from fsrom.arrays import Array
from fsrom.case.expressions import canonical, explained
from fsrom.case.linear import Linear
from fsrom.case.symbols import depends
from fsrom.dg.evaluation import Evaluator
from fsrom.dg.problem import Problem
from fsrom.dg.sites import Site
from fsrom.dg.space import Space
from fsrom.mesh.reference import lagrange

INWARDS = 1e-12  # coefficients are read this far inside a cell, so that a jump on a face has a side


def nodal_fields(problem: Problem, point: Array, vector: Array, derived: bool = True) -> dict[str, Array]:
    """Return each field as (nodes, *its shape) on rank 0, and nothing on the others. Collective.

    `vector` holds this rank's rows of a physical solution at the parameter `point`.
    """
    space, scope = problem.space, problem.statement.scope
    evaluator = problem.evaluator.with_values(problem.statement.symbols, point)
    node_counts = np.diff(space.starts[: space.part.owned + 1]) // space.components
    cells = space.comm.gather(np.repeat(space.part.cell_ids[: space.part.owned], node_counts))
    order = np.argsort(np.concatenate(cells), kind="stable") if cells else None
    system, fields = scope.case.system, {}
    for name in [*system.fields, *(system.derived if derived else ())]:
        with explained(scope.case.place("system", "derived", name), name):
            value = scope.look_up(canonical(name))
            quantity = scope.linear(value)
        if depends(value, scope.calculus.normal):  # such as a traction, which has no value inside
            continue
        parts = space.comm.gather(_at_nodes(quantity, space, evaluator, vector))
        if parts:
            rows = np.concatenate(parts)[order]
            if rows.shape[1] > value.size:
                rows = rows[:, : value.size] + 1j * rows[:, value.size :]
            fields[name] = rows.reshape(-1, *value.shape)
    return fields


def _at_nodes(quantity: Linear, space: Space, evaluator: Evaluator, vector: Array) -> Array:
    """Return the quantity's rows at the nodes of the own cells, (nodes, rows)."""
    parts = [np.zeros((0, len(quantity.constant)))]
    for block, cells in space.batches():
        element = space.element(block)
        nodes, weights = element.nodes, np.ones(element.size)
        site = Site(space.part.mesh, block, cells, None, (nodes, weights))
        inside = replace(site, rule=(nodes + INWARDS * (lagrange(site.shape, 0).nodes - nodes), weights))
        values = vector[space.unknowns(site)].transpose(0, 2, 1)
        found = evaluator(quantity.constant, inside)
        found += np.einsum("cprm,cpm->cpr", evaluator(quantity.values, inside), values)
        if (quantity.slopes != 0).any():
            slopes = site.gradient(np.einsum("apn,cnm->cpam", element.gradients(nodes), values))
            found += np.einsum("cpkrm,cpkm->cpr", evaluator(quantity.slopes, inside), slopes)
        parts.append(found.reshape(-1, found.shape[2]))
    return np.concatenate(parts)
