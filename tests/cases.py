"""Tiny problems, and measures of their solutions that go round the solvers and bounds under test."""

from dataclasses import dataclass, field

import numpy as np
from scipy.sparse.linalg import splu

from fsrom.case.reading import case_from_mapping
from fsrom.case.statement import state
from fsrom.dg.problem import discretise
from fsrom.mesh.build import build_mesh
from fsrom.mesh.partition import distribute
from fsrom.parallel import SERIAL
from fsrom.progress import Reporter
from fsrom.rom.reduced import Reduced
from fsrom.rom.surrogate import KIND
from fsrom.stages.domain import MeshDomain
from fsrom.stages.roms import make_rom, read_basis
from fsrom.stages.study import Study
from fsrom.store.reading import Artifact
from fsrom.store.records import from_tree

NORM_OF_BOUND = {"l2": "l2", "energy_l2": "energy", "r": "r", "energy_r": "energy", "sharp": "l2"}


def box(*cells, **more):
    return {"shape": "box", "cells": list(cells), **more}


def changed(case, **changes):
    """Return a case with some keys replaced. `coefficients` are added to those that it has."""
    return case | changes | {"coefficients": case.get("coefficients", {}) | changes.get("coefficients", {})}


# Two materials, a flow and a reaction: coercive, so all five bounds apply.
HEAT = {
    "system": "adr",
    "mesh": box(4, 4),
    "degree": 1,
    "parameters": {"k1": [0.1, 1], "k2": [0.1, 1], "c": [0.5, 2]},
    "coefficients": {"kappa": "where(x < 0.5, k1, k2)", "beta": [1, 0], "mu": "c", "f": "1 + x * y"},
    "boundary": {"xmin": "u = sin(pi * y)", "default": "insulated"},
    "outputs": {
        "total": {"integral": "c * u"},
        "probe": {"value": "q[0]", "at": [0.3, 0.3]},
        "outflow": {"mean": "u + 1", "over": "xmax"},
    },
    "samples": {"count": 40, "train_every": 2},
}
# Only the load varies.
LOADS = changed(
    HEAT,
    parameters={name: [-1, 1] for name in "abcde"},
    coefficients={"kappa": 0.2, "mu": 1, "f": "a + b * x + c * sin(5 * y) + d * x * y + e * exp(3 * x)"},
)
BEAM = {
    "system": "elasticity",
    "mesh": box(4, 2, upper=[4, 1]),
    "degree": 1,
    "parameters": {"E": [1, 10], "nu": [0.1, 0.45]},
    "coefficients": {"f": [0, -1]},
    "boundary": {"xmin": "clamped", "default": "free"},
    "outputs": {"sag": {"mean": "displacement[1]"}},
    "samples": {"count": 20, "train_every": 2},
}
CAVITY = {
    "system": "maxwell",
    "mesh": box(2, 2, 1),
    "degree": 1,
    "parameters": {"mu": [0.5, 2], "s1": [0.5, 3], "s2": [0.5, 3]},
    "coefficients": {"sigma": "where(x < 0.5, s1, s2)", "f": "[y, z * x, 1]"},
    "boundary": {"default": "perfect_conductor"},
    "outputs": {"current": {"integral": "sigma * E[2]"}},
    "samples": {"count": 20, "train_every": 2},
}


@dataclass
class Notices(Reporter):
    heard: list = field(default_factory=list)

    def notice(self, message):
        self.heard.append(message)


def study_of(case, folder, **roms):
    """Return the study of a case with these ROMs. `study.reporter.heard` lists its notices."""
    return Study(case_from_mapping(case | {"roms": roms}), folder, reporter=Notices())


def problem_of(case, mesh=None, stored=None):
    """Discretise a case, perhaps on a `Mesh` in place of its own and with a `NodalField` to read."""
    file = case_from_mapping({"mesh": box(1)} | case)
    mesh = mesh or build_mesh(file.spec.mesh, "mesh")
    domain = MeshDomain(distribute(mesh, SERIAL), SERIAL, lambda source, place: stored)
    return discretise(state(file, domain), domain.part, file.spec.degree, domain.stored, SERIAL)


def solve_directly(problem, point=()):
    """Return the scaled solution, from a factorisation of its own, refined in extended precision."""
    point = np.asarray(point, float)
    problem = problem.frozen(point)
    matrix, load = problem.operator.at(point), problem.load.vectors(point[None])[:, 0]
    factors = splu(matrix.tocsc())
    solution = np.zeros(len(load), np.longdouble)
    for _ in range(3):
        solution += factors.solve((load - matrix @ solution).astype(float))
    return solution.astype(float)


def errors_of(problem, point=()):
    """Return the relative L² error of each field that has an exact solution."""
    return problem.errors(np.asarray(point, float), solve_directly(problem, point))


def fresh_points(study, count=12):
    """Return corners of the parameter box, and points that no ROM has seen."""
    corners = np.unique(np.random.default_rng(5).integers(2, size=(8, len(study.parameters))), axis=0)
    inner = study.parameters.random(count, np.random.default_rng(6))
    return np.vstack([study.parameters.from_unit(corners * 1.0), inner])


def built(study, name):
    """Return the online model of a ROM as its file holds it, and its basis."""
    path = make_rom(study, name)
    return from_tree(Reduced, Artifact(path, KIND).tree("online")), read_basis(study, path)


@dataclass
class Audit:
    """A ROM's absolute errors and bounds at some parameters, with the errors taken from direct solves."""

    reduced: Reduced
    errors: dict
    bounds: dict
    relative_error: np.ndarray
    relative_bound: np.ndarray
    output_errors: np.ndarray
    output_bounds: np.ndarray
    output_sizes: np.ndarray

    def effectivity(self, bound):
        return self.bounds[bound] / self.errors[NORM_OF_BOUND[bound]]

    def assert_bounds_hold(self):
        assert self.reduced.certificate.rigorous
        assert self.relative_error.max() > 1e-13, "the errors are too small to be measured"
        for bound in self.bounds:
            assert self.effectivity(bound).min() >= 1, bound
        assert (self.relative_bound >= self.relative_error).all()
        assert (self.output_bounds >= self.output_errors - 1e-14 * self.output_sizes).all()


def audit(study, name, points=None):
    points = fresh_points(study) if points is None else np.asarray(points, float)
    (reduced, basis), problem = built(study, name), study.full.problem
    certificate, theta = reduced.certificate, reduced.theta.values(points)
    solutions = reduced.solve(points, theta)
    exact = np.transpose([solve_directly(problem, point) for point in points])
    errors = exact - basis.expand(solutions.T)

    def squares(matrix, vectors):
        return (vectors * (matrix @ vectors)).sum(axis=0)

    norms = {"l2": squares(problem.plain_mass, errors)}
    if certificate.coercivity:
        norms["r"] = certificate.mu0(theta) * norms["l2"] + squares(problem.dissipation, errors)
        norms["energy"] = [squares(problem.operator.at(p), e) for p, e in zip(points, errors.T, strict=True)]
    outputs = problem.output_values(points, exact)
    return Audit(
        reduced,
        {norm: np.sqrt(np.abs(square)) for norm, square in norms.items()},
        certificate.bounds(theta, certificate.weights(theta, solutions)),
        np.sqrt(norms["l2"] / squares(problem.plain_mass, exact)),
        reduced.bound(theta, solutions),
        np.abs(outputs - reduced.outputs(points, solutions)),
        reduced.output_bounds(points, theta, solutions),
        np.abs(outputs),
    )
