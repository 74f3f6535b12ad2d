"""The network: NNConv, some SAGEConv, perhaps dense layers at each node, and NNConv again."""

from dataclasses import dataclass
from itertools import pairwise

import torch
from torch import Tensor, nn

from fsrom.arrays import Array
from fsrom.case.viscosity import NetworkSpec
from fsrom.gnn.features import Encoding
from fsrom.gnn.graph import Patch, StencilGraph, cover
from fsrom.gnn.layers import NNConv, SAGEConv, Stencil, patch_stencils

ACTIVATIONS = {"relu": nn.ReLU, "silu": nn.SiLU}


@dataclass(frozen=True, eq=False)
class Tile:
    """A patch, with everything about it that does not depend on the sample."""

    patch: Patch
    stencils: list[Stencil]
    filled: Tensor  # (cells, slots)
    context: Tensor  # (cells, slots, 1, context features)

    @classmethod
    def of(cls, graph: StencilGraph, patch: Patch, context: Array, like: Tensor) -> "Tile":
        filled, shared = (
            like.new_tensor(array[patch.cells]) for array in (graph.filled, context[:, :, None])
        )
        return cls(patch, patch_stencils(graph, patch, like), filled, shared)


class Network(nn.Module):
    """Without context and dense layers this is the architecture of Romor, Torlo and Rozza."""

    def __init__(self, settings: NetworkSpec, dim: int, inputs: int, outputs: int, context: int = 0):
        super().__init__()
        widths = settings.widths
        node_widths = (widths[-1], *settings.node_widths)
        self.activation = ACTIVATIONS[settings.activation]()
        self.first = NNConv(inputs, widths[0], settings.filters[0], dim)
        self.middle = nn.ModuleList(SAGEConv(*pair) for pair in pairwise(widths))
        self.dense = nn.ModuleList(nn.Linear(*pair) for pair in pairwise(node_widths))
        self.last = NNConv(node_widths[-1], outputs, settings.filters[1], dim)
        # The context shifts the biases of three layers, which costs nothing for each further sample.
        shifted = {"first": widths[0], "last": outputs}
        if settings.node_widths:
            shifted["dense"] = node_widths[1]
            # The dense layers see the features again, next to what the convolutions made of them.
            self.bypass = nn.Linear(inputs, node_widths[1], bias=False)
        self.shifts = nn.ModuleDict(
            {name: nn.Linear(context, width, bias=False) for name, width in shifted.items() if context}
        )

    @property
    def depth(self) -> int:
        """The number of convolutions, and so of rings in a halo."""
        return len(self.middle) + 2

    @property
    def like(self) -> Tensor:
        """A tensor with the network's type and device."""
        return self.first.root.weight

    def forward(self, features: Tensor, tile: Tile) -> Tensor:
        """Map (patch cells, slots, samples, inputs) to (core cells, slots, samples, outputs)."""
        x = self.activation(self._shift("first", self.first(features, tile.stencils[0]), tile))
        for layer, stencil in zip(self.middle, tile.stencils[1:-1], strict=True):
            x = self.activation(layer(x, stencil, tile.filled[: len(x)]))
        if self.dense:
            x = self.activation(
                self._shift("dense", self.dense[0](x) + self.bypass(features[: len(x)]), tile)
            )
        for layer in self.dense[1:]:
            x = self.activation(layer(x))
        return self._shift("last", self.last(x, tile.stencils[-1]), tile)

    def _shift(self, name: str, x: Tensor, tile: Tile) -> Tensor:
        return x.add_(self.shifts[name](tile.context[: len(x)])) if self.shifts else x


def new_network(encoding: Encoding, seed: int = 0) -> Network:
    """Return a random network whose output is zero. It is on the GPU if there is one."""
    scaling = encoding.scaling
    sizes = scaling.feature_scale.size, scaling.offset.shape[-1], scaling.context.shape[-1]
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(seed)
        network = Network(encoding.settings, encoding.graph.mesh.dim, *sizes)
    for name, weights in network.named_parameters():
        if name.startswith(("last.kernels", "last.root", "shifts.last")):
            nn.init.zeros_(weights)
        elif name.endswith("weight") and not name.startswith("shifts"):
            weights.detach().mul_(3**0.5)  # torch's own range would shrink the signal in each layer
    if torch.cuda.is_available():
        return network.cuda()
    # Without these instructions bfloat16 is emulated, and slower than single precision.
    halve = encoding.settings.bfloat16 and torch.cpu._is_avx512_bf16_supported()
    return network.bfloat16() if halve else network


def tiles(encoding: Encoding, network: Network, cells_per_patch: int) -> list[Tile]:
    """Cover the mesh with tiles for this network."""
    return [
        Tile.of(encoding.graph, patch, encoding.scaling.context, network.like)
        for patch in cover(encoding.graph, cells_per_patch, network.depth)
    ]
