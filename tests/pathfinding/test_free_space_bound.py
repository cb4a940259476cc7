"""No path over edges is much stronger than free space at its length."""

import numpy as np
import pytest
import shapely

import raylaunch as rl
from raylaunch.engine.scene import pack_scene
from raylaunch.pathfinding import rooftops
from raylaunch.pathfinding.path_sets import stacked
from raylaunch.pathfinding.search import Effort, Search
from raylaunch_kernels.backends.cpu import CpuBackend
from scenes import CONCRETE, METAL, city_of, decibels, mast

LINKS, MASTS = 100_000, 48
IN_FULL = 100  # one in this many links also has its wedges, and all of its chains


def excess_db(path_set):
    """Of each path over edges, between the two polarisations that it joins best."""
    waves, bent = path_set.waves, path_set.diffractions > 0
    assert np.isfinite(waves.jones).all()
    gains = (np.linalg.norm(waves.jones[bent], 2, axis=(1, 2)) * waves.lengths[bent]) ** 2
    return decibels(gains + 1e-300)


def houses(random, varied, material):
    """Rows that are square to the axes, as exact ties are the hardest case."""
    heights = random.uniform(9, 21, 8).round(1) if varied else np.full(8, 15.0)
    plots = [shapely.box(x, y, x + 18, y + 16) for x in range(0, 120, 30) for y in (0, 24)]
    return city_of(list(zip(plots, heights, strict=True)), material=material)


def outdoors(city, random, count):
    """From the street to over the roofs. Half are on a lattice, in line with walls and roofs."""
    points = random.uniform((-30, -15, 0), (140, 55, np.log(30)), (4 * count + 8, 3))
    points[:, 2] = np.exp(points[:, 2])
    points[::2] = points[::2].round()
    covered = [city.geometry.indoors(points + step) for step in (-0.01, 0.01)]
    return points[~np.logical_or(*covered)][:count] - city.geometry.origin


def some_edges(end, number):
    """The chain is led to one in four of an end's edges, which links take in turn."""
    turn = slice(number % 4, None, 4)
    return end._replace(roof_edges=end.roof_edges[turn].copy(), corners=end.corners[turn].copy())


@pytest.mark.slow
def test_no_path_over_edges_beats_free_space_on_100_000_random_links():
    random, links, excesses = np.random.default_rng(0), 0, []
    cities = [houses(random, varied, it) for varied in (False, True) for it in (CONCRETE, METAL)]
    for number in range(MASTS):
        city, frequency = cities[number % 4], (0.4e9, 3.5e9, 28e9)[number % 3]
        antenna, *points = outdoors(city, random, LINKS // MASTS + 2)
        points = np.array([it for it in points if abs(it - antenna).max() > 0.9])
        tracing = rl.Tracing(reflections=0, scattering=False)
        scene = pack_scene(city, mast(frequency=frequency), tracing, 200)
        effort = Effort(2000, number, True, 1, 300.0, 10**6)
        search = Search(
            CpuBackend(1),
            city.geometry,
            scene,
            antenna,
            effort,
            lambda it: it.powers,
            (rl.Isotropic(), None),
        )
        edges = search.edges
        outlook = edges.outlook(search.explorer.survey_around(points[:251], 4000, 1))
        chains = []
        for point in points:
            ends = (
                some_edges(it, len(chains)) for it in (edges.sent, edges.seen_from(outlook, point))
            )
            chains.append(rooftops.over_roofs(search.world, scene, *ends, 0.0).path_set)
        whole = [found.path_set for found in search.to_each(points[::IN_FULL])]
        excesses.append(excess_db(stacked(chains + whole)))
        links += len(points)
    excess = np.concatenate(excesses)
    print(f"{links:,} links, {len(excess):,} paths, {excess.max():+.1f} dB at most")
    assert links >= LINKS
    assert len(excess) > LINKS
    assert excess.max() < 3


def test_a_chain_with_a_crest_under_its_string_is_weak_and_steady():
    """The integral grows with the height above such a crest, unless it is taken from the string."""
    city, points = rl.load_map("example:district"), [(135, 25, 1.5), (135.001, 25, 1.5)]
    transmitter = rl.Transmitter(x=0, y=0, height=10, frequency=3.5e9)
    paths = rl.paths(
        city, transmitter, points, rl.Tracing(rays=1000, reflections=0, scattering=False)
    )
    powers = np.bincount(paths["receiver"], abs(paths["amplitude"].values) ** 2)
    assert (paths["interactions"] == 4).any()
    assert (abs(paths["jones"]) * 4 * np.pi * 3.5 * paths["delay_ns"]).max() < 0.1
    assert decibels(powers[0] / powers[1]) == pytest.approx(0, abs=0.05)
