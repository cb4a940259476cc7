from pathlib import Path

import pytest

import raylaunch as rl

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    if not (SHARED / "reference").is_dir():
        pytest.skip("the folder of real maps and reference results, ../shared, is absent")
    return SHARED


@pytest.fixture(scope="session")
def etoile(shared):
    return rl.load_map(shared / "data/etoile/etoile.xml")


@pytest.fixture(scope="session")
def paris_file(shared):
    return shared / "data/footprints/paris_apur.geojson"


@pytest.fixture(scope="session")
def paris(paris_file):
    return rl.load_map(paris_file, height_field="H_MED")


@pytest.fixture(scope="session")
def crossroad():
    return rl.load_map("example:crossroad")


def pytest_collection_modifyitems(items):
    """The simulator compiles for itself, so it runs while the other worker fills the cache."""
    items.sort(key=lambda item: "simulator" not in item.name)
