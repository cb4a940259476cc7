"""A sweep's subsets, weightings, relative angles and errors."""

import itertools
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import ndimage, stats
from scipy.constants import c

import raylaunch as rl
from raylaunch.validation.hong_streets import streets_of
from scenes import METAL, friis, mast, only, open_ground, scene_of

pytestmark = pytest.mark.filterwarnings("ignore:reflections=")

# A straight street of metal, with a screen across half of it. Each mirror has its axis and its box.
MIRRORS = [
    (1, (-40, -10, 0), (40, -10, 20)),
    (1, (-40, 10, 0), (40, 10, 20)),
    (0, (12, -10, 0), (12, 0, 20)),
    (2, (-3000, -3000, 0), (3000, 3000, 0)),
]
ANTENNA = np.array([-3.0, -4.0, 9.0])
STREET = rl.Region((-40, -10, 40, 10), (0, 6), 10_000)
RINGS = (10, 25)
PDFS = [f"{start}{it}_pdf" for start in ("", "relative_") for it in ("eaod", "eaoa", "aod", "aoa")]


@cache
def street():
    quads = [[a, (*b[:2], 0), b, (*a[:2], b[2])] for _, a, b in MIRRORS[:3]]
    return scene_of(quads, METAL, ground=METAL)


@cache
def swept(weighting, seed=0, rays=100_000, region=STREET, **options):
    tracing, antenna = only(reflections=2, rays=rays, seed=seed), mast(*ANTENNA)
    options |= {"weighting": weighting, "rings": RINGS, "layers": 2}
    return rl.sweep(street(), antenna, tracing, region=region, **options).squeeze("tx_height")


def crossing(start, end, mirror):
    axis, low, high = mirror
    with np.errstate(all="ignore"):
        share = (low[axis] - start[:, axis]) / (end - start)[:, axis]
        point = start + share[:, None] * (end - start)
    inside = ((point > np.subtract(low, 1e-6)) & (point < np.add(high, 1e-6))).all(axis=1)
    return point, inside & (share > 1e-6) & (share < 1 - 1e-6)


def angles(vectors):
    x, y, z = vectors.T
    return np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(np.arctan2(x, y))


@cache
def by_images():
    """A row for each path to each of many points."""
    points = stats.qmc.scale(stats.qmc.Sobol(3, seed=1).random(2**15), (-40, -10, 0), (40, 10, 6))
    antenna, rows = np.broadcast_to(ANTENNA, points.shape), []
    for order in (it for count in range(3) for it in itertools.permutations(MIRRORS, count)):
        images = [antenna]
        for axis, low, _ in order:
            images.append(images[-1].copy())
            images[-1][:, axis] = 2 * low[axis] - images[-1][:, axis]
        corners, found = [points], np.ones(len(points), bool)
        for mirror, image in zip(order[::-1], images[:0:-1], strict=True):
            corner, inside = crossing(image, corners[-1], mirror)
            corners, found = [*corners, corner], found & inside
        corners.append(antenna)
        for ends, mirror in itertools.product(itertools.pairwise(corners), MIRRORS):
            found &= ~crossing(*ends, mirror)[1]
        length = np.linalg.norm(points - images[-1], axis=1)
        row = {"point": range(len(points)), "power": friis(length), "delay": length / c * 1e9}
        for end, path, line in (
            ("d", corners[-2] - antenna, points - antenna),
            ("a", corners[1] - points, antenna - points),
        ):
            for name, own, straight in zip(("eao", "ao"), angles(path), angles(line), strict=True):
                row[name + end], row[f"relative_{name}{end}"] = own, own - straight
        rows.append(pd.DataFrame(row).assign(mechanism="reflected" if order else "direct")[found])
    paths = pd.concat(rows, ignore_index=True)
    lit = np.isin(range(len(points)), paths.point[paths.mechanism == "direct"])
    receivers = pd.DataFrame(
        {
            "sight": np.where(lit, "los", "nlos"),
            "ring": np.searchsorted(RINGS, np.hypot(*(points - ANTENNA)[:, :2].T)),
            "layer": (points[:, 2] // 3).astype(int),
        }
    )
    paths["receiver"] = paths.power / paths.groupby("point").power.transform("sum")
    return paths.join(receivers, on="point"), receivers


def distance(density, values, weights):
    """The largest gap between the two cumulative distributions."""
    centres = density[density.dims[0]].values
    width = centres[1] - centres[0]
    start = centres[0] - width / 2
    values = values if "delay_ns" in density.dims else (values - start) % 360 + start
    shares = np.histogram(values, np.append(start, centres + width / 2), weights=weights)[0]
    return np.abs(np.cumsum(density.values * width - shares / weights.sum())).max()


@pytest.mark.parametrize("weighting", ["power", "receiver"])
@pytest.mark.parametrize(
    "chosen",
    [
        {},
        {"sight": "los"},
        {"sight": "nlos"},
        {"mechanism": "direct"},
        {"mechanism": "reflected", "sight": "los"},
        {"ring": 0},
        {"ring": 2, "sight": "nlos"},
        {"layer": 1},
    ],
    ids=str,
)
def test_a_subset_agrees_with_image_theory(weighting, chosen):
    found, (paths, receivers) = rl.subset(swept(weighting), **chosen), by_images()
    whole, count = paths[weighting].sum(), len(receivers)
    for name, value in chosen.items():
        paths = paths[paths[name] == value]
        receivers = receivers[receivers[name] == value] if name in receivers else receivers
    weights = paths[weighting].values
    assert found["share"] == pytest.approx(weights.sum() / whole, rel=0.03)
    assert found["receiver_share"] == pytest.approx(len(receivers) / count, rel=0.03)
    gain = 10 * np.log10(paths.power.sum() / len(receivers))
    assert found["path_gain_db"] == pytest.approx(gain, abs=0.1)
    for name in PDFS:
        assert distance(found[name], paths[name.removesuffix("_pdf")], weights) < 0.02, name
    assert distance(found["delay_profile"], paths.delay, weights) < 0.02
    for name in ("eaod", "eaoa", "relative_eaod", "relative_eaoa", "delay"):
        spread = np.sqrt(np.cov(paths[name], aweights=weights))
        own = found[f"{name}_spread_{'ns' if name == 'delay' else 'deg'}"]
        assert own == pytest.approx(spread, rel=0.03, abs=0.01), name
    for name in ("relative_aod", "relative_aoa"):
        length = abs(np.average(np.exp(1j * np.radians(paths[name])), weights=weights))
        spread = np.degrees(np.sqrt(abs(2 * np.log(length))))
        assert found[f"{name}_spread_deg"] == pytest.approx(spread, rel=0.03, abs=0.1), name


@pytest.mark.parametrize("weighting", ["power", "receiver"])
def test_the_subsets_add_up_to_the_pool(weighting):
    tracing = rl.Tracing(rays=4_000)
    region = rl.Region(heights=(1, 9), receivers=1_000)
    city = rl.load_map("example:crossroad")
    whole = rl.sweep(city, mast(), tracing, region=region, weighting=weighting, layers=2)
    for name, choices in (
        ("sight", ["los", "nlos"]),
        ("mechanism", ["direct", "reflected", "diffracted", "scattered"]),
        ("ring", range(whole["subset_ring"].max().item() + 1)),
        ("layer", [0, 1]),
    ):
        parts = [rl.subset(whole, **{name: it}) for it in choices]
        assert len(parts) > 1
        for pdf in (*PDFS, "delay_profile"):
            total = sum(it["share"] * it[pdf] for it in parts)
            assert total.values == pytest.approx(whole[pdf].values, rel=1e-4, abs=1e-9)
    marginal = whole["joint_pdf"].sum("eaoa_deg").values
    assert marginal == pytest.approx(whole["eaod_pdf"].values, rel=1e-4, abs=1e-9)
    if weighting == "receiver":
        rings = whole.where(whole["subset_mechanism"] == "any", drop=True)
        shares = rings["subset_share"].values
        assert shares == pytest.approx(rings["subset_receiver_share"].values, abs=0.02)


def test_the_weighting_leaves_the_gains_and_the_receivers_own_spreads():
    power, receiver = swept("power"), swept("receiver")
    for name in ("path_gain_db", "reflected_gain_db", "receiver_eaod_spread_deg"):
        assert receiver[name].item() == pytest.approx(power[name].item(), abs=1e-6)
    assert receiver.attrs["weighting"] == "receiver"


@pytest.mark.parametrize("weighting", ["power", "receiver"])
def test_stated_errors_are_the_scatter_across_seeds(weighting):
    region = rl.Region(STREET.area, STREET.heights, 500)
    runs = [swept(weighting, seed, 8_000, region, angle_bin=5) for seed in range(10)]
    for chosen in ({}, {"sight": "nlos"}):
        parts = [rl.subset(it, **chosen).isel(delay_ns=slice(40)) for it in runs]
        for name in (*PDFS, "delay_profile"):
            values, errors = (np.array([it[name + end] for it in parts]) for end in ("", "_error"))
            some = values.min(axis=0) > 0
            ratios = (errors[:, some] ** 2).mean(axis=0) / values[:, some].var(axis=0, ddof=1)
            print(f"{chosen} {name}: {np.median(ratios) ** 0.5:.2f}")
            assert 0.7 < np.median(ratios) ** 0.5 < 1.4, name
        means = ndimage.uniform_filter1d([it["eaod_pdf"] for it in parts], 9, mode="constant")
        stated = np.square([it["eaod_pdf_window_error"] for it in parts]).mean(axis=0)
        assert 0.7 < (stated.sum() / means.var(axis=0, ddof=1).sum()) ** 0.5 < 1.4
        # Ten seeds tell too little of one spread's scatter, so this takes the eight together.
        spreads = [name.replace("pdf", "spread") for name in PDFS]
        scatter = np.std([[it[f"{name}_deg"] for name in spreads] for it in parts], 0, ddof=1)
        stated = np.mean([[it[f"{name}_error_deg"] for name in spreads] for it in parts], 0)
        print(f"{chosen} spreads: {stats.gmean(stated / scatter):.2f}")
        assert (
            0.7
            < stats.gmean(stated / scatter)
            < (1.5 if weighting == "power" and not chosen else 4)
        )


def test_the_error_of_the_receivers_own_spreads_covers_their_distance_from_a_long_run():
    city, region = rl.load_map("example:forked-road"), rl.Region(receivers=500)
    glance, short, long = (
        rl.sweep(city, mast(), rl.Tracing(rays=rays, seed=rays), region=region)
        for rays in (1000, 10_000, 60_000)
    )
    for stem, unit in (("delay", "ns"), ("eaod", "deg"), ("eaoa", "deg")):
        name, error = (f"receiver_{stem}_spread{it}_{unit}" for it in ("", "_error"))
        assert abs(short[name] - long[name]) < 3 * short[error]
        assert long[error] / long[name] < short[error] / short[name] < glance[error] == np.inf


def test_the_pooled_direct_power_does_not_depend_on_whether_a_receiver_is_centred_under_the_mast():
    city, tracing = rl.load_map("example:crossroad"), rl.Tracing(rays=2000, scattering=False)
    regions = [rl.Region((-20, -20, 20, 20), receivers=side**2) for side in range(17, 23)]
    runs = [rl.sweep(city, mast(height=6), tracing, region=it) for it in regions]
    assert np.ptp([it["direct_gain_db"].item() for it in runs]) < 0.02


def test_slivers_of_shadow_do_not_make_a_lit_region_unsure():
    city = rl.load_map("example:forked-road", material=rl.Material.itu("concrete", scattering=1))
    region = rl.Region(streets_of(city), (0, 25), 3000)
    tracings = [
        rl.Tracing(reflections=3, line_of_sight=False, rays=20_000, seed=it) for it in range(3)
    ]
    runs = [rl.sweep(city, mast(height=4), it, region=region) for it in tracings]
    assert 0 < rl.subset(runs[0], sight="nlos")["receiver_share"] < 1e-3
    gains, errors = (
        [it[name].item() for it in runs] for name in ("path_gain_db", "path_gain_error_db")
    )
    assert np.ptp(gains) / 6 < min(errors) <= max(errors) < 0.3


def test_a_short_run_with_no_region_takes_fewer_receivers():
    found = [
        rl.sweep(open_ground(METAL), mast(), only(rays=rays), region=region).attrs["receivers"]
        for rays, region in ((100, None), (70_000, None), (100, rl.Region(receivers=9_000)))
    ]
    assert found == pytest.approx([5_000, 10_000, 9_000], rel=0.03)


@pytest.mark.parametrize("receivers", [100, 5_000, 40_000])
@pytest.mark.parametrize("ground", ["none", "launched", "marched"])
def test_the_delay_profile_has_no_ripple(receivers, ground):
    """About a smooth curve. The marched wave comes from a low mast, so it has no fringes here."""
    tracing = {
        "none": only(),
        "launched": only(reflections=1, line_of_sight=False, rays=200_000),
        "marched": only(reflections=1, interference=True),
    }[ground]
    region = rl.Region((-300, -300, 300, 300), (1, 2), receivers)
    antenna = mast(height=2 if ground == "marched" else 25, polarization="horizontal")
    result = rl.sweep(open_ground(METAL), antenna, tracing, region=region)
    profile = result["delay_profile"].squeeze().sel(delay_ns=slice(300, 950))
    x, y = np.log(profile["delay_ns"].values), np.log(profile.values)
    ripple = np.std(y - np.polynomial.Polynomial.fit(x, y, 3)(x))
    print(f"{ripple:.2%}")
    assert ripple < 0.02


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"weighting": "cell"}, "weighting must be"),
        ({"weighting": "receiver", "tracing": rl.Tracing(seconds=5)}, "same rays twice"),
        ({"rings": [10, 10]}, "none twice"),
        ({"rings": range(1, 40)}, "may hold 24"),
        ({"layers": 0}, "layers must be"),
    ],
)
def test_bad_classes_are_refused(options, words):
    with pytest.raises(rl.InputError, match=words):
        rl.sweep(street(), mast(), **options)


def test_a_subset_that_the_sweep_lacks_is_named():
    result = swept("power")
    assert rl.subset(result, "nlos", ring=1).attrs["subset"] == (
        "all paths to the receivers without line of sight from 10 to 25 m away"
    )
    assert np.isnan(rl.subset(result, "nlos", "direct")["eaod_pdf"]).all()
    for options, words in (
        ({"ring": 3}, "ring must be"),
        ({"sight": "lit"}, "sight must be"),
        ({"ring": 0, "layer": 0}, 'no subset "ring 0, layer 0"'),
    ):
        with pytest.raises(rl.InputError, match=words):
            rl.subset(result, **options)
    with pytest.raises(rl.InputError, match="trace it again"):
        rl.subset(result.drop_dims("subset"))
