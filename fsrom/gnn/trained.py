"""A trained network with all that it needs to predict, and its form as a tree of arrays."""

from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np
import torch

from fsrom.arrays import Array
from fsrom.case.viscosity import NetworkSpec
from fsrom.errors import InputError
from fsrom.gnn.features import Encoding, Scaling
from fsrom.gnn.graph import stencil_graph
from fsrom.gnn.network import Network, Tile, new_network, tiles
from fsrom.mesh.storage import mesh_from_tree, mesh_to_tree

# Larger tiles leave the cache; smaller ones spend more on halos and on the edges.
TILE_NODES, TILE_SAMPLES = 4000, 8


@dataclass(frozen=True, eq=False)
class TrainedNetwork:
    encoding: Encoding
    weights: dict[str, Array]
    errors: Array  # (steps taken,) the mean relative L² error from each patch's last visit, so it lags
    seconds: float  # the wall time of the training steps

    @property
    def weight_count(self) -> int:
        return sum(weights.size for weights in self.weights.values())

    @property
    def precision(self) -> str:
        """The type in which this machine computes the layers."""
        return str(self.network.like.dtype).removeprefix("torch.")

    def predict(self, level_fields: Array) -> Array:
        """Map (samples, levels, all nodes, components) to the target, (samples, all nodes, components).

        Not collective: ranks may predict different samples, or none. Batches of TILE_SAMPLES are fastest.
        """
        _, fields, components = self.encoding.scaling.feature_scale.shape
        shape = ((fields + 1) // 2, int(self.encoding.graph.filled.sum()), components)
        if level_fields.shape[1:] != shape:
            raise InputError(
                f"The network was trained on (levels, nodes, components) = {shape}, and is given "
                f"{level_fields.shape[1:]}. Give it the same levels on the same mesh, or train it again."
            )
        predictions = np.empty((len(level_fields), *shape[1:]))
        for start in range(0, len(level_fields), TILE_SAMPLES):
            batch = level_fields[start : start + TILE_SAMPLES]
            output = self.output(self.encoding.features(batch))
            predictions[start : start + len(batch)] = self.encoding.prediction(batch, output)
        return predictions

    @torch.inference_mode()
    def output(self, features: Array) -> Array:
        """Apply the layers to (cells, slots, samples, inputs), tile by tile."""
        output = np.empty((*features.shape[:3], self.encoding.scaling.offset.shape[-1]), np.float32)
        for tile in self._tiles:
            inputs = torch.from_numpy(features[tile.patch.cells]).to(self.network.like)
            output[tile.patch.core] = self.network(inputs, tile).float().cpu().numpy()
        return output

    @cached_property
    def network(self) -> Network:
        network = new_network(self.encoding)
        network.load_state_dict({name: torch.tensor(weights) for name, weights in self.weights.items()})
        return network

    @cached_property
    def _tiles(self) -> list[Tile]:
        return tiles(self.encoding, self.network, TILE_NODES // self.encoding.graph.filled.shape[1])

    def to_tree(self) -> dict[str, Any]:
        """Return nested dicts of arrays and JSON values. They hold the mesh too."""
        encoding = self.encoding
        return {
            "mesh": mesh_to_tree(encoding.graph.mesh),
            "degree": encoding.graph.degree,
            "settings": encoding.settings.model_dump(mode="json"),
            "velocity": encoding.velocity,
            "scaling": asdict(encoding.scaling),
            "weights": self.weights,
            "errors": self.errors,
            "seconds": self.seconds,
        }

    @classmethod
    def from_tree(cls, tree: dict[str, Any]) -> "TrainedNetwork":
        graph = stencil_graph(mesh_from_tree(tree["mesh"]), tree["degree"])
        encoding = Encoding(
            graph, NetworkSpec(**tree["settings"]), tree["velocity"], Scaling(**tree["scaling"])
        )
        return cls(encoding, tree["weights"], tree["errors"], tree["seconds"])
