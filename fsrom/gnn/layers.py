"""NNConv and SAGEConv on a DG stencil, without a list of edges or a matrix for each edge.

Features are (cells, slots, samples, channels). A layer reads a prefix of a patch's cells and returns
the shorter prefix that its `Stencil` describes. All samples share the work on the edges.
"""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import pad

from fsrom.gnn.graph import Patch, StencilGraph


@dataclass(frozen=True, eq=False)
class Stencil:
    """The edges into some cells. The sources of a cell are the slots of all cells in its stencil."""

    cells: Tensor  # (cells, stencil) rows of the layer's input; an absent neighbour has no share
    shares: Tensor  # (cells, 1, stencil) 1 / in-degree, or 0
    points: Tensor  # (cells, slots, dim) the cell's own x_i, relative to the first
    sources: Tensor  # (cells, sources, dim + 1) share · (x_j, 1), and 0 for an empty slot

    def __len__(self) -> int:
        return len(self.cells)

    def gather(self, values: Tensor) -> Tensor:
        """Turn (input cells, slots, ...) into (cells, sources, ...)."""
        return values.index_select(0, self.cells.flatten()).view(len(self), -1, *values.shape[2:])


def patch_stencils(graph: StencilGraph, patch: Patch, like: Tensor) -> list[Stencil]:
    """Return the stencil of each convolution, with the type and device of `like`."""
    rows = np.maximum(patch.stencils, 0)
    cells = patch.cells[rows]
    present = graph.filled[cells] & (patch.stencils >= 0)[..., None]
    shares = (present / present.sum(axis=(1, 2), keepdims=True))[..., None]
    points = (graph.points[cells] - graph.points[cells[:, :1], :1]) / graph.length
    sources = np.concatenate([shares * points, shares], axis=-1).reshape(len(rows), -1, graph.mesh.dim + 1)
    tensors = [torch.tensor(rows, dtype=torch.long, device=like.device)]
    tensors += [like.new_tensor(array) for array in (shares[:, None, :, 0, 0], points[:, 0], sources)]
    return [Stencil(*(tensor[:count] for tensor in tensors)) for count in patch.counts[-2::-1]]


class NNConv(nn.Module):
    """x_i ↦ root(x_i) + mean_j H(x_i − x_j) x_j, where H is a network with one hidden layer.

    The last layer of H is linear, so H = Σ_k s_k W_k with its hidden units s_k and a constant. The
    convolution is then Σ_k W_k (S_k x), where S_k is a dense block of numbers for each cell.
    """

    def __init__(self, inputs: int, outputs: int, filters: int, dim: int) -> None:
        super().__init__()
        self.filters = nn.Linear(dim, filters)
        self.kernels = nn.Linear((filters + 1) * inputs, outputs, bias=False)  # the W_k side by side
        self.root = nn.Linear(inputs, outputs)

    def forward(self, x: Tensor, stencil: Stencil) -> Tensor:
        # Only the narrower side of the layer travels along the edges.
        narrowing = self.root.out_features < self.root.in_features
        messages = self._mix_then_average(x, stencil) if narrowing else self._average_then_mix(x, stencil)
        return self.root(x[: len(stencil)]) + messages

    def _blocks(self, stencil: Stencil, filters_first: bool) -> Tensor:
        """Return share · s_k(x_i − x_j) as (cells, sources, slots × filters), or as filters × slots.

        The argument of the ReLU is (x_j, 1) · (−A, A x_i + b), so one product gives it on all edges.
        The shares are not negative and may go inside, and the constant is a unit with A = 0, b = 1.
        """
        slope = pad(self.filters.weight.T, (0, 1))
        at_slots = (stencil.points @ slope + pad(self.filters.bias, (0, 1), value=1))[:, None]
        factors = torch.cat([-slope[:, None].expand(len(stencil), -1, *at_slots.shape[2:]), at_slots], dim=1)
        return torch.relu_(stencil.sources @ (factors.mT if filters_first else factors).flatten(2))

    def _average_then_mix(self, x: Tensor, stencil: Stencil) -> Tensor:
        _, slots, samples, inputs = x.shape
        averages = self._blocks(stencil, filters_first=False).mT @ stencil.gather(x).flatten(2)
        return self.kernels(
            averages.view(len(stencil), slots, -1, samples, inputs).transpose(2, 3).flatten(3)
        )

    def _mix_then_average(self, x: Tensor, stencil: Stencil) -> Tensor:
        _, slots, samples, inputs = x.shape
        outputs = self.root.out_features
        mixed = (x @ self.kernels.weight.view(-1, inputs).T).unflatten(3, (outputs, -1))
        sources = stencil.gather(mixed.movedim(4, 2).contiguous()).view(len(stencil), -1, samples * outputs)
        blocks = self._blocks(stencil, filters_first=True).view(len(stencil), -1, slots)
        return (blocks.mT @ sources).unflatten(2, (samples, outputs))


class SAGEConv(nn.Module):
    """x_i ↦ root(x_i) + neighbours(mean_j ReLU(project(x_j))). The nodes of a cell share that mean."""

    def __init__(self, inputs: int, outputs: int) -> None:
        super().__init__()
        self.project = nn.Linear(inputs, inputs)
        self.neighbours = nn.Linear(inputs, outputs)
        self.root = nn.Linear(inputs, outputs, bias=False)

    def forward(self, x: Tensor, stencil: Stencil, filled: Tensor) -> Tensor:
        """`filled` is (input cells, slots): 1 for a node and 0 for an empty slot."""
        sums = filled[:, None] @ self.project(x).relu().flatten(2)
        means = (stencil.shares @ stencil.gather(sums)).unflatten(2, x.shape[2:])
        return self.root(x[: len(stencil)]) + self.neighbours(means)
