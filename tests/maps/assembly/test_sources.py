"""Examples and Sionna scenes."""

import pytest

import raylaunch as rl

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
