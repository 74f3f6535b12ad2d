import pytest
from user.problems import HEAT, write_case

from fsrom import load_case


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def heat_folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("heat")
    write_case(HEAT, folder / "heat.yaml")
    return folder


@pytest.fixture(scope="session")
def heat(heat_folder):
    case = load_case(heat_folder / "heat.yaml", out=heat_folder)
    case.rom("coarse")
    return case


@pytest.fixture
def heat_options(heat, heat_folder):
    return "--case", heat_folder / "heat.yaml", "--out", heat_folder
