"""Time the graph layers against PyTorch Geometric's, and whole predictions on the fine channel.

    python benchmarks/layers.py

The stock NNConv holds a matrix for each edge, 8 GB on the fine mesh, so the two are compared on
1,216 cells. Times do not depend on the data, which are random. Each is the best of three runs.
"""

import time
from collections.abc import Callable

import numpy as np
import torch

from fsrom.case.reading import load_case_file
from fsrom.case.viscosity import NetworkSpec, TrainingSpec
from fsrom.gnn.stock import edge_list, stock_forward
from fsrom.gnn.trained import TILE_SAMPLES, TrainedNetwork
from fsrom.gnn.training import TrainingData, train
from fsrom.mesh.field import node_coordinates
from fsrom.mesh.generators import channel

PAPER = load_case_file("vv-paper").spec


def best_seconds(work: Callable[..., object], *arguments: object) -> float:
    times = []
    for _ in range(3):
        started = time.perf_counter()
        work(*arguments)
        times.append(time.perf_counter() - started)
    return min(times)


def random_data(refine: int) -> TrainingData:
    mesh = channel(refine)
    points = node_coordinates(mesh, 2)
    fields = np.random.default_rng(0).normal(size=(TILE_SAMPLES, 3, len(points), 1))
    return TrainingData(mesh, 2, fields[:, :2], fields[:, 2], velocity=np.cos(points))


def barely_trained(data: TrainingData, architecture: NetworkSpec) -> TrainedNetwork:
    return train(data, architecture, TrainingSpec(steps=2))


@torch.no_grad()
def compare_layers(trained: TrainedNetwork, data: TrainingData) -> None:
    graph, features = trained.encoding.graph, trained.encoding.features(data.level_fields)
    network = trained.network
    one_sample = torch.from_numpy(features[graph.filled][:, 0]), *edge_list(graph)
    stock = best_seconds(stock_forward, network, *(part.to(network.like.device) for part in one_sample))
    print(f"The paper's layers on {graph.mesh.cell_count:,} cells in float32, seconds a sample")
    print(f"  PyTorch Geometric   {stock:.4f}")
    for batch in (1, TILE_SAMPLES):
        fast = best_seconds(trained.output, features[:, :, :batch]) / batch
        print(f"  fsrom, batch of {batch}   {fast:.4f}   {stock / fast:.1f} times as fast")


def time_predictions(data: TrainingData) -> None:
    print(
        f"Whole predictions on {data.mesh.cell_count:,} cells in a batch of {TILE_SAMPLES}, seconds a sample"
    )
    for name, architecture in {"paper": PAPER.network, "default": NetworkSpec()}.items():
        for bfloat16 in (False, True):
            trained = barely_trained(data, architecture.model_copy(update={"bfloat16": bfloat16}))
            seconds = best_seconds(trained.predict, data.level_fields) / TILE_SAMPLES
            print(f"  {name:8} {trained.weight_count:6,} weights  {trained.precision:9} {seconds:.3f}")


if __name__ == "__main__":
    print(f"{torch.get_num_threads()} threads")
    small = random_data(refine=2)
    compare_layers(barely_trained(small, PAPER.network.model_copy(update={"bfloat16": False})), small)
    time_predictions(random_data(refine=4))
