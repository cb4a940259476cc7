import pytest

import raylaunch as rl
from scenes import mast, only


def test_a_site_off_the_map_is_named_when_it_widens_the_area(crossroad, recwarn):
    sites = {"A": mast(), "Far": mast(300, 200)}
    rl.network(crossroad, sites, only(), cell=20, area=crossroad.bounds)
    assert not recwarn
    with pytest.warns(rl.InputWarning, match="to take in 'Far', so"):
        rl.network(crossroad, sites, only(), cell=20)
