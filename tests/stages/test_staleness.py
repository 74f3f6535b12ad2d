"""An artifact is reused exactly as long as what it depends on is unchanged."""

import meshio
import numpy as np
import pytest
from small import study, write_case

from fsrom import load_rom
from fsrom.errors import InputError
from fsrom.stages.evaluation import make_evaluation
from fsrom.stages.roms import make_rom
from fsrom.stages.snapshots import make_snapshots
from fsrom.store.reading import Artifact


@pytest.fixture
def folder(tmp_path):
    write_case(tmp_path)
    make_evaluation(study(tmp_path), "global")
    return tmp_path


def rewritten(folder, *overrides):
    """Evaluate again, and return the artifacts that this wrote."""
    before = {path: path.stat().st_ino for path in folder.rglob("*.h5")}
    make_evaluation(study(folder, *overrides), "global")
    return {
        path.stem.split("-")[0] for path in folder.rglob("*.h5") if before.get(path) != path.stat().st_ino
    }


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ("description=other", set()),
        ("roms.other={modes: 2}", set()),
        ("roms.global.modes=3", {"rom", "evaluation"}),
        ("outputs.total.integral=2 * u", {"rom", "evaluation"}),
        ("samples.train_every=4", {"rom", "evaluation"}),
        ("coefficients.f=2", {"snapshots", "rom", "evaluation"}),
        ("boundary.xmin=u = y", {"snapshots", "rom", "evaluation"}),
        ("degree=1", {"snapshots", "rom", "evaluation"}),
        ("parameters.k1=[0.2, 1]", {"snapshots", "rom", "evaluation"}),
        ("samples.seed=1", {"snapshots", "rom", "evaluation"}),
    ],
)
def test_a_change_remakes_what_depends_on_it(folder, change, expected):
    assert rewritten(folder, change) == expected


def test_more_samples_keep_those_already_solved(folder):
    before = Artifact(make_snapshots(study(folder)), "snapshots").tree("values")
    larger = study(folder, "samples.count=26")
    after = Artifact(make_snapshots(larger), "snapshots").tree("values")
    assert "Keeping 20 of 26 snapshots from an earlier run." in larger.reporter.messages
    assert np.array_equal(after[:, :20], before)
    direct = larger.full.solver.solve(larger.samples[20:], alone=True).values
    np.testing.assert_allclose(after[:, 20:], larger.full.problem.physical(direct), atol=1e-10)


def test_the_contents_of_a_mesh_file_count_and_its_name_does_not(tmp_path):
    def write(name, height):
        points = [[0, 0, 0], [1, 0, 0], [1, height, 0], [0, 1, 0]]
        meshio.write_points_cells(tmp_path / name, np.array(points, float), [("quad", [[0, 1, 2, 3]])])
        return f"mesh={{file: {tmp_path / name}, refine: 1}}", "boundary={default: u = 0}"

    write_case(tmp_path)
    assert "snapshots" in rewritten(tmp_path, *write("a.vtu", 1.0))
    assert rewritten(tmp_path, *write("b.vtu", 1.0)) == set()
    assert "snapshots" in rewritten(tmp_path, *write("b.vtu", 1.5))


def test_a_greedy_rom_needs_no_snapshots(tmp_path):
    write_case(tmp_path)
    path = make_rom(study(tmp_path, "roms.global={tolerance: 1e-3}"), "global")
    assert list(tmp_path.rglob("*.h5")) == [path]
    assert load_rom(path).bound([0.3, 0.8]) <= 1e-3


def test_a_damaged_snapshot_is_never_used(folder):
    path = make_snapshots(study(folder))
    content = bytearray(path.read_bytes())
    content[content.index(Artifact(path, "snapshots").tree("values")[5].tobytes())] ^= 1
    path.write_bytes(content)
    with pytest.raises(InputError, match=r"(?s)snapshots\.h5.*damaged.*[Dd]elete"):
        make_rom(study(folder, "roms.global.modes=2"), "global")


def test_a_rom_name_cannot_lead_out_of_the_folder(folder):
    odd = study(folder, 'roms={"../a b/<c>": {modes: 2}}')
    assert make_rom(odd, "../a b/<c>").parent == odd.folder
