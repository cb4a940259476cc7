import numpy as np
import pytest

import raylaunch as rl
from scenes import mast


def test_concrete_has_the_tables_values():
    assert rl.Material.itu("concrete").at(2.4e9) == pytest.approx((5.24, 0.0916), abs=1e-4)


@pytest.mark.parametrize(("frequency", "name"), [(9e8, "concrete"), (28e9, "medium_dry_ground")])
def test_a_frequency_outside_the_table_runs_with_a_warning(crossroad, frequency, name):
    with pytest.warns(rl.InputWarning, match=name):
        result = rl.coverage(crossroad, mast(frequency=frequency), rl.Tracing(rays=1000), cell=8)
    assert np.isfinite(result["path_gain_db"].sel(x=4, y=4))


def test_default_materials_scatter(crossroad):
    assert all(material.scattering > 0 for material in crossroad.materials)


def test_materials_are_chosen_by_surface():
    glass = rl.Material(6, 0.01, thickness=0.02)
    city = rl.load_map("example:crossroad", material={"wall": glass, "roof": "metal"})
    found = dict(
        zip((kind.name for kind in city.geometry.surfaces.types), city.materials, strict=True)
    )
    assert (found["wall"], found["roof"].itu_name) == (glass, "metal")
    with pytest.raises(rl.InputError, match="Did you mean 'concrete'"):
        rl.Material.itu("concret")
