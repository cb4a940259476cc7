"""A list of transmitters gives what each would alone, and nothing adds them up."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import raylaunch as rl
from raylaunch import channel
from scenes import mast

TRACING = rl.Tracing(rays=5000, scattering=False, reflections=2)
POINTS = [(30, 4, 1.5), (-3, 35, 1.5)]
MASTS = {
    "=low": mast(),
    "high": replace(mast(2, -40, 30, 2.6e9), power_dbm=20, antenna=rl.antennas.Sector()),
}
FUNCTIONS = {
    "statistics": channel.statistics,
    "delay_profile": channel.delay_profile,
    "angle_profile": channel.angle_profile,
    "frequency_response": lambda paths: channel.frequency_response(paths, [2.5e9, 2.4e9]),
    "impulse_response": lambda paths: channel.impulse_response(paths, 20e6),
    "taps": lambda paths: channel.taps(paths, 50),
}


@pytest.fixture(scope="module")
def both(crossroad):
    return rl.paths(crossroad, MASTS, POINTS, TRACING)


@pytest.fixture(scope="module")
def alone(crossroad):
    return [rl.paths(crossroad, site, POINTS, TRACING) for site in MASTS.values()]


def test_each_is_selected_as_it_would_be_alone_also_from_a_file(both, alone, tmp_path):
    rl.save(both, tmp_path / "both.nc")
    for paths in (both, rl.load_result(tmp_path / "both.nc")):
        for number, name in enumerate(MASTS):
            xr.testing.assert_identical(channel.select(paths, transmitter=number), alone[number])
            xr.testing.assert_identical(channel.select(paths, transmitter=name), alone[number])
    assert channel.select(both, transmitter=["high"])["tx_name"].data.tolist() == ["high"]


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_gives_each_transmitters_own(both, alone, name):
    found = FUNCTIONS[name](both)
    assert "frequency" not in found.attrs
    for number, paths in enumerate(alone):
        own, expected = found.isel(tx=number), FUNCTIONS[name](paths)
        own = own.drop_vars([it for it in own.coords if it.startswith("tx")])
        xr.testing.assert_equal(own.sel(dict(expected.indexes)), expected)


def test_each_transmitter_takes_its_own_array(both, alone):
    panels = [rl.antennas.Array(rl.antennas.Tr38901(), 2, 2, bearing=it) for it in (90, 10)]
    linked = rl.mimo.links(both, panels, panels[0])
    for number, paths in enumerate(alone):
        expected = rl.mimo.links(paths, panels[number], panels[0])
        xr.testing.assert_identical(channel.select(linked, transmitter=number), expected)
    assert rl.mimo.capacity(channel.frequency_response(linked, 2.5e9), 10).dims == ("tx", "rx")
    with pytest.raises(rl.InputError, match="transmitter high has other ports"):
        rl.mimo.links(both, [panels[0], rl.Isotropic()])


def test_shifts_and_the_strongest_paths_are_each_transmitters_own(both, alone):
    speeds = [(5, 0, 0), (0, 7, 1)]
    found = channel.select(channel.doppler(both, speeds, (1, 2, 0)), strongest=3)
    for number, paths in enumerate(alone):
        expected = channel.select(channel.doppler(paths, speeds[number], (1, 2, 0)), strongest=3)
        own = channel.select(found, transmitter=number)
        xr.testing.assert_equal(own["doppler_hz"], expected["doppler_hz"])


@pytest.mark.parametrize(
    "function",
    [
        channel.clusters,
        channel.frequency_response,  # at the carrier, of which there are two
        lambda paths: rl.models.fit(paths, "eaoa"),
        lambda paths: channel.statistics(paths.isel(tx=0)),  # which keeps the paths of both
    ],
)
def test_what_would_mix_the_transmitters_is_refused(both, function):
    with pytest.raises(rl.InputError, match=r"channel\.select"):
        function(both)


def test_the_table_and_the_figure_name_each_transmitter(both, alone, tmp_path):
    rl.save(both, tmp_path / "both.csv")
    counts = pd.read_csv(tmp_path / "both.csv")["tx_name"].value_counts().to_dict()
    assert counts == {"'=low": alone[0].sizes["path"], "high": alone[1].sizes["path"]}
    assert set(MASTS) <= {it.get_text() for it in rl.plot.paths(both).axes[0].texts}


def test_a_fault_is_blamed_on_its_transmitter_before_any_is_traced(crossroad, both):
    with pytest.raises(rl.InputError, match=r"Transmitter 1: .* inside a building"):
        rl.paths(crossroad, [mast(), mast(15, 15, 2)], POINTS, TRACING)
    for wrong in ([], (0, 0, 10), np.zeros(3), None):
        with pytest.raises(rl.InputError, match="one Transmitter or several"):
            rl.paths(crossroad, wrong, POINTS)
    with pytest.raises(rl.InputError, match="no transmitter 2"):
        channel.select(both, transmitter=2)
