import numpy as np
import pytest

pytest.importorskip("torch_geometric")

import torch

from fsrom.case.reading import load_case_file
from fsrom.case.viscosity import NetworkSpec
from fsrom.gnn.graph import cover, patch_around, stencil_graph
from fsrom.gnn.network import Network, Tile
from fsrom.gnn.stock import edge_list, stock_forward
from fsrom.mesh.generators import box, channel
from fsrom.mesh.model import CellBlock, Mesh

pytestmark = pytest.mark.gnn

PAPER = load_case_file("vv-paper").spec


def mixed_mesh():
    grid = box([0, 0], [2, 1], [6, 3])
    squares = grid.blocks[0].nodes
    triangles = np.concatenate([squares[::2, :3], squares[::2, 1:]])
    return Mesh(
        grid.points, (CellBlock("triangle", 1, triangles), CellBlock("quadrilateral", 1, squares[1::2]))
    )


GRAPHS = {
    "quadrilaterals": stencil_graph(channel(0), 2),
    "mixed": stencil_graph(mixed_mesh(), 3),
    "tetrahedra": stencil_graph(box([0, 0, 0], [1, 1, 1], [2, 2, 2], "tetrahedron"), 1),
    "one hexahedron": stencil_graph(box([0, 0, 0], [1, 1, 1], [1, 1, 1]), 2),
}


def on_patch(network, graph, patch, features, context):
    return network(features[patch.cells], Tile.of(graph, patch, context, network.like))


def test_the_papers_network_has_its_number_of_weights():
    assert sum(weights.numel() for weights in Network(PAPER.network, 2, 15, 1).parameters()) == 11101


def test_edges_join_each_cell_to_itself_and_its_face_neighbours():
    edges, _ = edge_list(stencil_graph(box([0, 0], [1, 1], [3, 2]), 2))
    cells, inner_faces = 6, 7
    assert edges.unique(dim=1).shape == edges.shape == (2, 81 * (cells + 2 * inner_faces))


@pytest.mark.parametrize("name", GRAPHS)
@pytest.mark.parametrize(("inputs", "outputs"), [(3, 1), (20, 2)])
def test_values_and_gradients_equal_those_of_pytorch_geometric(name, inputs, outputs):
    torch.manual_seed(0)
    graph = GRAPHS[name]
    network = Network(PAPER.network, graph.mesh.dim, inputs, outputs).double()
    features = torch.randn(*graph.filled.shape, 2, inputs, dtype=torch.float64, requires_grad=True)
    whole = patch_around(graph, np.arange(graph.mesh.cell_count), network.depth)

    fast = on_patch(network, graph, whole, features, graph.points[..., :0])[graph.filled]
    edges = edge_list(graph, torch.float64)
    stock = torch.stack([stock_forward(network, x, *edges) for x in features[graph.filled].unbind(1)], dim=1)
    torch.testing.assert_close(fast, stock, rtol=1e-10, atol=1e-13)

    direction, variables = torch.randn_like(fast), [features, *network.parameters()]
    gradients = [torch.autograd.grad(output, variables, direction) for output in (fast, stock)]
    torch.testing.assert_close(*gradients, rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize("name", GRAPHS)
def test_patches_give_the_output_of_the_whole_graph(name):
    torch.manual_seed(0)
    graph = GRAPHS[name]
    network = Network(NetworkSpec(), graph.mesh.dim, 4, 2, context=graph.mesh.dim).double()
    features = torch.randn(*graph.filled.shape, 3, 4, dtype=torch.float64)
    whole = patch_around(graph, np.arange(graph.mesh.cell_count), network.depth)
    expected = on_patch(network, graph, whole, features, graph.points)
    for patch in cover(graph, 6, network.depth):
        found = on_patch(network, graph, patch, features, graph.points)
        torch.testing.assert_close(found, expected[patch.core], rtol=1e-10, atol=1e-13)
