"""Examples, Sionna scenes and saved maps."""

import json

import numpy as np
import pytest
import xarray as xr

import raylaunch as rl
from scenes import mast

SCENE = """<scene version="2.1.0">
  <bsdf type="itu-radio-material" id="shell">
    <string name="type" value="brick"/><float name="thickness" value="0.3"/>
  </bsdf>
  <shape type="cube" id="house"><ref id="shell"/>
    <transform name="to_world"><scale x="5" y="8" z="6"/><translate x="20" z="6"/></transform>
  </shape>
  <shape type="rectangle" id="ground"><ref id="shell"/>
    <transform name="to_world"><scale value="100"/></transform>
  </shape>
</scene>"""


@pytest.mark.parametrize(
    ("name", "height"), [("straight-street", 20), ("forked-road", 25), ("crossroad", 22)]
)
def test_hongs_streets_are_20_m_wide(name, height):
    city = rl.load_map(f"example:{name}")
    assert city.surface_height(-15, [-10.1, -9.9, 9.9, 10.1]).tolist() == [height, 0, 0, height]


def test_an_example_takes_its_sizes():
    city = rl.load_map("example:straight-street?width=30&height=9&length=100")
    assert city.surface_height([0, 0, 49, 51], [14.9, 15.1, 16, 16]).tolist() == [0, 9, 9, 0]
    with pytest.raises(rl.InputError, match="Did you mean 'width'"):
        rl.load_map("example:crossroad?widht=3")


def test_a_scene_keeps_its_shapes_and_materials(tmp_path):
    (tmp_path / "scene.xml").write_text(SCENE)
    city = rl.load_map(tmp_path / "scene.xml")
    assert city.surface_height([20, 26], 7).tolist() == [12, 0]
    assert set(city.materials) == {rl.Material.itu("brick", 0.3, alpha=1, forward_share=1)}
    assert city.geometry.indoors([(20, 0, 3), (0, 0, 3)]).tolist() == [True, False]


def test_a_saved_map_gives_the_same_result(tmp_path):
    city = rl.load_map("example:forked-road", crs=2154).with_scattering(0.3, "directive", 9)
    city.save(tmp_path / "city.rlmap")
    again = rl.load_map(tmp_path / "city.rlmap")
    assert (again.crs, again.bounds, again.materials) == (city.crs, city.bounds, city.materials)
    results = (rl.coverage(one, mast(), rl.Tracing(rays=2000), cell=6) for one in (city, again))
    xr.testing.assert_allclose(*results, atol=1e-5)


def test_a_cut_off_or_newer_map_is_explained(tmp_path, crossroad):
    path = tmp_path / "city.rlmap"
    crossroad.save(path)
    whole, arrays = path.read_bytes(), dict(np.load(path))
    path.write_bytes(whole[: len(whole) // 2])
    with pytest.raises(rl.InputError, match="cut off or damaged"):
        rl.load_map(path)
    header = json.loads(arrays["raylaunch_map"].tobytes()) | {"format_version": 99}
    with path.open("wb") as file:
        np.savez(
            file, **arrays | {"raylaunch_map": np.frombuffer(json.dumps(header).encode(), "u1")}
        )
    with pytest.raises(rl.InputError, match="newer raylaunch"):
        rl.load_map(path)
