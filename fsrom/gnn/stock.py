"""The same network in PyTorch Geometric's own layers: the reference for its values and its speed."""

import numpy as np
import torch
import torch_geometric.nn as geometric
from torch import Tensor, nn
from torch.func import functional_call

from fsrom.gnn.graph import StencilGraph
from fsrom.gnn.layers import NNConv, SAGEConv
from fsrom.gnn.network import Network


def edge_list(graph: StencilGraph, dtype: torch.dtype = torch.float32) -> tuple[Tensor, Tensor]:
    """Return the sources j and targets i, (2, edges), and the attributes x_i − x_j, (edges, dim)."""
    numbers = graph.pad(np.arange(1, graph.filled.sum() + 1)) - 1
    sources = np.where(graph.stencils[..., None] < 0, -1, numbers[graph.stencils])
    pairs = np.stack(np.broadcast_arrays(sources[:, None], numbers[:, :, None, None])).reshape(2, -1)
    pairs = pairs[:, (pairs >= 0).all(axis=0)]
    points = graph.points[graph.filled] / graph.length
    return torch.as_tensor(pairs), torch.as_tensor(points[pairs[1]] - points[pairs[0]], dtype=dtype)


def stock_forward(network: Network, x: Tensor, edges: Tensor, attributes: Tensor) -> Tensor:
    """Apply a network without context or dense layers to one sample, (all nodes, inputs).

    The stock layers borrow its weights, so gradients flow back to them.
    """
    x = network.activation(_nn_conv(network.first, x, edges, attributes))
    for layer in network.middle:
        assert isinstance(layer, SAGEConv)
        x = network.activation(_sage_conv(layer, x, edges))
    return _nn_conv(network.last, x, edges, attributes)


def _nn_conv(layer: NNConv, x: Tensor, edges: Tensor, attributes: Tensor) -> Tensor:
    (outputs, inputs), (filters, dim) = layer.root.weight.shape, layer.filters.weight.shape
    edge_network = nn.Sequential(nn.Linear(dim, filters), nn.ReLU(), nn.Linear(filters, inputs * outputs))
    kernels = layer.kernels.weight.view(outputs, filters + 1, inputs).permute(2, 0, 1).flatten(0, 1)
    weights = {
        "nn.0.weight": layer.filters.weight,
        "nn.0.bias": layer.filters.bias,
        "nn.2.weight": kernels[:, :-1],
        "nn.2.bias": kernels[:, -1],
        "lin.weight": layer.root.weight,
        "bias": layer.root.bias,
    }
    stock = geometric.NNConv(inputs, outputs, edge_network, aggr="mean")
    return functional_call(stock, weights, (x, edges, attributes), strict=True)


def _sage_conv(layer: SAGEConv, x: Tensor, edges: Tensor) -> Tensor:
    weights = {
        "lin.weight": layer.project.weight,
        "lin.bias": layer.project.bias,
        "lin_l.weight": layer.neighbours.weight,
        "lin_l.bias": layer.neighbours.bias,
        "lin_r.weight": layer.root.weight,
    }
    stock = geometric.SAGEConv(layer.root.in_features, layer.root.out_features, project=True)
    return functional_call(stock, weights, (x, edges), strict=True)
