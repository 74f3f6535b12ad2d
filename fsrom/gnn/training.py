"""Training: the mean relative L² error is lowered by steps on a few patches and samples at a time."""

import time
from collections.abc import Callable
from copy import deepcopy
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import torch
from threadpoolctl import threadpool_limits
from torch import Tensor

from fsrom.arrays import Array
from fsrom.case.viscosity import NetworkSpec, TrainingSpec
from fsrom.errors import InputError, RunError
from fsrom.gnn.features import Encoding, fit_encoding
from fsrom.gnn.graph import StencilGraph, stencil_graph
from fsrom.gnn.network import Network, new_network, tiles
from fsrom.gnn.operators import mass_matrices
from fsrom.gnn.optimiser import Moments, descent_direction, learning_rate, new_moments
from fsrom.gnn.sampling import Draw, draw_batch
from fsrom.gnn.trained import TrainedNetwork
from fsrom.mesh.model import Mesh
from fsrom.parallel import SERIAL, Comm
from fsrom.progress import QUIET, Reporter

Checkpoint = dict[str, Any]  # nested dicts of arrays and numbers


@dataclass(frozen=True, eq=False)
class TrainingData:
    """The training samples, and no others, at the nodes of one mesh in the order of `NodalField`."""

    mesh: Mesh
    degree: int
    level_fields: Array  # (samples, levels, all nodes, components), the most viscous level first
    targets: Array  # (samples, all nodes, components)
    velocity: Array | None = None  # (all nodes, dim) the advection field


def train(
    data: TrainingData,
    architecture: NetworkSpec,
    settings: TrainingSpec,
    *,
    comm: Comm = SERIAL,
    reporter: Reporter = QUIET,
    save: Callable[[Checkpoint], None] | None = None,
    resume: Checkpoint | None = None,
) -> TrainedNetwork:
    """Train a network. Collective: all ranks give the same whole data, and get the same result.

    Every rank calls `save` after each `settings.checkpoint_steps` steps. Given such a checkpoint as
    `resume`, with the same data, settings and number of threads, a run on a CPU ends with the weights
    of an unbroken one.
    """
    graph = stencil_graph(data.mesh, data.degree)
    _check(data, graph)
    encoding = fit_encoding(graph, architecture, data.velocity, data.level_fields, data.targets)
    loss = PatchLoss(encoding, new_network(encoding, settings.seed), data, settings.patch_cells)
    state = _State.start(loss) if resume is None else _State(**deepcopy(resume))

    # NumPy's matrices are tiny here, and its idle threads would spin on the cores that torch needs.
    with reporter.task("Training", settings.steps) as advance, threadpool_limits({"libscipy_openblas": 1}):
        advance(state.step)
        while state.progress(settings) < 1:
            started = time.perf_counter()
            _take_step(state, loss, settings, comm)
            state.seconds += comm.broadcast(time.perf_counter() - started)
            advance(1)
            if save is not None and state.step % settings.checkpoint_steps == 0:
                save(asdict(state))
    if state.step < settings.steps:
        reporter.notice(f"Training reached its time limit after {state.step} of {settings.steps} steps.")
    return TrainedNetwork(encoding, state.weights, state.errors, state.seconds)


class PatchLoss:
    """The squared relative L² error of each training sample, as a sum over patches."""

    def __init__(self, encoding: Encoding, network: Network, data: TrainingData, patch_cells: int) -> None:
        self.network = network
        self.tiles = tiles(encoding, network, patch_cells)
        masses, unit = mass_matrices(encoding.graph), encoding.scaling.output_scale
        norms = np.array([np.vdot(u, masses @ u) for u in map(encoding.graph.pad, data.targets)])
        # A target that vanishes has no relative error, so it is measured against the typical one.
        norms = np.where(norms > 0, norms, norms.mean() or 1.0)
        cell_leverage = masses.sum(axis=(1, 2)) * (unit**2).sum(axis=1)
        self.leverage = np.array([cell_leverage[tile.patch.core].sum() for tile in self.tiles])

        self.features = encoding.features(data.level_fields)
        self.wanted = encoding.wanted_output(data.level_fields, data.targets)
        # Scaled so that single precision holds these, whatever the units of the case.
        self.masses, self.unit = masses / masses.max(), unit / unit.max()
        self.norms = norms / (masses.max() * unit.max() ** 2)

    def __call__(self, patch: int, samples: Array) -> Tensor:
        """Return the patch's part of the squared error of some samples, (samples,)."""
        tile = self.tiles[patch]
        features = self.features[np.ix_(tile.patch.cells, np.arange(self.features.shape[1]), samples)]
        return self.of_output(
            self.network(torch.from_numpy(features).to(self.network.like), tile), patch, samples
        )

    def of_output(self, output: Tensor, patch: int, samples: Array) -> Tensor:
        core = self.tiles[patch].patch.core
        wanted = self._tensor(np.take(self.wanted[core], samples, axis=2))
        error = (output - wanted) * self._tensor(self.unit[core, None, None])
        weighted = (self._tensor(self.masses[core]) @ error.flatten(2)).view_as(error)
        return (error * weighted).sum(dim=(0, 1, 3)) / self._tensor(self.norms[samples])

    def _tensor(self, array: Array) -> Tensor:
        return torch.as_tensor(array, dtype=torch.float32, device=self.network.like.device)


@dataclass
class _State:
    """All that changes in training. The random numbers of a step follow from the seed and its number."""

    weights: dict[str, Array]
    moments: dict[str, Moments]
    squared_errors: Array  # (patches, samples) as last seen
    errors: Array  # (steps taken,)
    seconds: float = 0.0

    @classmethod
    def start(cls, loss: PatchLoss) -> "_State":
        weights = {
            name: w.detach().float().cpu().numpy().copy() for name, w in loss.network.named_parameters()
        }
        zero, samples = torch.zeros((), device=loss.network.like.device), np.arange(len(loss.norms))
        table = [loss.of_output(zero, patch, samples).tolist() for patch in range(len(loss.tiles))]
        return cls(
            weights, {name: new_moments(w) for name, w in weights.items()}, np.array(table), np.zeros(0)
        )

    @property
    def step(self) -> int:
        return len(self.errors)

    def progress(self, settings: TrainingSpec) -> float:
        return max(self.step / settings.steps, self.seconds / (60 * (settings.minutes or np.inf)))


def _take_step(state: _State, loss: PatchLoss, settings: TrainingSpec, comm: Comm) -> None:
    step = state.step + 1
    random = np.random.default_rng([settings.seed, step])
    draws = draw_batch(
        state.squared_errors, loss.leverage, settings.patches_per_step, settings.samples_per_patch, random
    )
    for name, weights in loss.network.named_parameters():
        weights.detach().copy_(torch.from_numpy(state.weights[name]))
    gradient, seen = _gradient(loss, draws, state.squared_errors, comm)
    if not np.isfinite(gradient).all():
        raise RunError(f"Training diverged at step {step}. Lower `training.learning_rate`.")

    rate = learning_rate(settings, step, state.progress(settings), state.errors)
    for name, _ in loss.network.named_parameters():
        old = state.weights[name]
        own, gradient = gradient[: old.size].reshape(old.shape), gradient[old.size :]
        direction = descent_direction(state.moments[name], own, step, settings.optimiser)
        state.weights[name] = (old - rate * (direction + settings.weight_decay * old)).astype(np.float32)
    for draw, squares in zip(draws, seen, strict=True):
        state.squared_errors[draw.patch, draw.samples] = squares[draw.samples]
    state.errors = np.append(state.errors, np.sqrt(state.squared_errors.sum(axis=0)).mean())


def _gradient(loss: PatchLoss, draws: list[Draw], squared_errors: Array, comm: Comm) -> tuple[Array, Array]:
    """Estimate the gradient of the mean error; also return the squared errors, (draws, samples)."""
    # d√e = de / 2√e, where e belongs to the whole mesh and so comes from the table. The floor keeps
    # a sample that is already exact from taking over the step.
    errors = np.sqrt(squared_errors.sum(axis=0))
    slopes = 1 / (2 * len(errors) * np.maximum(errors, 0.1 * errors.mean() or 1.0))
    parameters = list(loss.network.parameters())
    gradient = np.zeros(sum(weights.numel() for weights in parameters))
    seen = np.zeros((len(draws), len(errors)))
    for index in range(comm.rank, len(draws), comm.size):
        draw = draws[index]
        squares = loss(draw.patch, draw.samples)
        parts = torch.autograd.grad(
            squares, parameters, squares.new_tensor(draw.weights * slopes[draw.samples])
        )
        # Sums of these in double precision hardly depend on their order, and so on the ranks.
        gradient += torch.cat([part.flatten() for part in parts]).float().cpu().numpy()
        seen[index, draw.samples] = squares.detach().cpu().numpy()
    return comm.sum(gradient), comm.sum(seen)


def _check(data: TrainingData, graph: StencilGraph) -> None:
    nodes, levels = int(graph.filled.sum()), data.level_fields.shape
    if data.degree < 1:
        raise InputError("A network needs several nodes in each cell. Use a `degree` of 1 or more.")
    if (
        len(levels) != 4
        or 0 in levels
        or levels[2] != nodes
        or data.targets.shape != (levels[0], *levels[2:])
    ):
        raise InputError(
            f"The network's levels have the shape {levels} and its targets {data.targets.shape}. "
            f"Give (samples, levels, {nodes}, components) and (samples, {nodes}, components)."
        )
    if data.velocity is not None and data.velocity.shape != (nodes, data.mesh.dim):
        raise InputError(
            f"The velocity has the shape {data.velocity.shape}. Give ({nodes}, {data.mesh.dim})."
        )
    for name in ("level_fields", "targets", "velocity"):
        if getattr(data, name) is not None and not np.isfinite(getattr(data, name)).all():
            raise InputError(f"The network's `{name}` are not all finite. Check the solves that made them.")
