"""Where and when a route's receivers are, and how fast they move. Nothing is traced here."""

import json

import numpy as np
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_allclose
from pyproj import Transformer

import raylaunch as rl
from mutations import assert_reads_or_refuses
from raylaunch.solvers.route_steps import placed_steps
from scenes import CONCRETE, METAL, open_ground, scene_of, write_footprints

pytestmark = pytest.mark.filterwarnings("error::raylaunch.InputWarning")

EAST, NORTH = 500_000, 5_400_000
TO_DEGREES = Transformer.from_crs("EPSG:32631", "EPSG:4326", always_xy=True).transform
CORNER = [(0, 0), (30, 0), (30, 40)]  # reached at 0, 3 and 11 s
LONLAT = [TO_DEGREES(EAST + x, NORTH + y) for x, y in CORNER]
CLOCK = ["2025-03-30T00:59:58Z", "2025-03-30T03:00:01+02:00", "2025-03-29T20:00:09-05:00"]


@pytest.fixture(scope="module")
def plain():
    return open_ground(METAL)


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    hut = shapely.box(EAST - 30, NORTH - 30, EAST - 20, NORTH - 20)
    path = tmp_path_factory.mktemp("town") / "town.geojson"
    return rl.load_map(write_footprints(path, [(hut, 5)], "EPSG:32631"))


@pytest.fixture(scope="module")
def slope():
    """z = 10 + x/10, for x within 100 m."""
    floor = [[(-100, -100, 0), (100, -100, 20), (100, 100, 20), (-100, 100, 0)]]
    sheet = [[(90, 90, 19), (91, 90, 19), (91, 90, 25), (90, 90, 25)]]
    return scene_of(sheet, CONCRETE, CONCRETE, floor)


def steps(city, source, height=None, **options):
    return placed_steps(city, rl.Route(source, **options), height, None)


def timed(x, time, y=0.0, **more):
    return {"x": x, "y": y, "time": time, "height": 1.5, **more}


def gpx(*tracks, tag="trk"):
    """Each track is its name and its segments, whose points are (lon, lat, ele, time)."""
    text = '<?xml version="1.0"?>\n<gpx version="1.1" xmlns="http://www.topografix.com/GPX/1/1">\n'
    text += '<wpt lat="1" lon="1"/>\n'
    for name, *segments in tracks:
        text += f"<{tag}><name>{name}</name>\n"
        for segment in segments:
            points = "".join(
                f'<{tag}pt lat="{lat!r}" lon="{lon!r}">'
                + f"<ele>{ele}</ele>" * (ele is not None)
                + f"<time>{time}</time>" * (time is not None)
                + f"</{tag}pt>\n"
                for lon, lat, ele, time in segment
            )
            text += f"<trkseg>{points}</trkseg>" if tag == "trk" else points
        text += f"</{tag}>\n"
    return text + "</gpx>"


def feature(kind, coordinates, **properties):
    shape = {"type": kind, "coordinates": coordinates}
    return {"type": "Feature", "geometry": shape, "properties": properties}


def collection(*features):
    return json.dumps({"type": "FeatureCollection", "features": features})


def csv(header, times):
    return "\n".join(
        [header, *(f"{x!r},{y!r},{it}" for (x, y), it in zip(LONLAT, times, strict=True))]
    )


TRACK = [(*place, None, time) for place, time in zip(LONLAT, CLOCK, strict=True)]
FILES = {
    "track.gpx": gpx(("drive", TRACK)),
    "route.gpx": gpx(("drive", TRACK), tag="rte"),
    "line.geojson": collection(feature("LineString", LONLAT, coordTimes=CLOCK)),
    "newer.geojson": json.dumps(
        feature("LineString", LONLAT, coordinateProperties={"times": CLOCK})
    ),
    "parts.geojson": collection(
        feature("MultiLineString", [LONLAT[:2], LONLAT[1:]], coordTimes=[CLOCK[:2], CLOCK[1:]])
    ),
    "points.geojson": collection(
        *(feature("Point", place, time=time) for place, time in zip(LONLAT, CLOCK, strict=True))
    ),
    "dates.csv": csv("lon,lat,timestamp", CLOCK),
    "logger.csv": csv("lon,lat,Timestamp", [f"2025.03.30_09.10.{it:02}" for it in (0, 3, 11)]),
    "midnight.csv": csv("lon,lat,time", ["23:59:58", "00:00:01", "0:00:09.0"]),
    "epoch.csv": csv("lon,lat,time (ms)", [1743296398000 + it for it in (0, 3000, 11000)]),
}


@pytest.mark.parametrize("name", FILES)
def test_each_form_of_a_track_gives_the_same_steps(town, tmp_path, name):
    (tmp_path / name).write_text(FILES[name])
    found = steps(town, tmp_path / name, 1.5, interval=2)
    expected = [(0, 0), (20, 0), (30, 5), (30, 15), (30, 25), (30, 35)]
    assert_allclose(
        found.places - (EAST, NORTH, 1.5), np.pad(expected, [(0, 0), (0, 1)]), atol=1e-6
    )
    assert_allclose(found.motion.times, [0, 2, 4, 6, 8, 10])
    assert_allclose(found.motion.distances, [0, 20, 35, 45, 55, 65], atol=1e-6)
    assert_allclose(found.motion.velocities, [(10, 0, 0)] * 2 + [(0, 5, 0)] * 4, atol=1e-6)
    assert not found.motion.segments.any()
    if CLOCK[0] in FILES[name]:
        assert found.motion.record["route_start"] == "2025-03-30T00:59:58+00:00"


@pytest.mark.parametrize("name", ["track.gpx", "parts.geojson", "points.geojson", "dates.csv"])
def test_a_damaged_track_is_read_or_refused(town, tmp_path, name):
    (tmp_path / name).write_text(FILES[name])
    assert_reads_or_refuses(lambda path: steps(town, path, 1.5), tmp_path / name)


@pytest.mark.parametrize(
    "times",
    [
        pd.to_datetime(CLOCK, utc=True).tz_convert("Europe/Paris"),
        pd.to_datetime(CLOCK, utc=True).to_numpy("datetime64[ns]"),
        np.array([0, 3, 11], "timedelta64[s]").astype("timedelta64[ns]"),
    ],
)
def test_the_times_of_numpy_and_pandas_keep_their_unit(plain, times):
    columns = timed([0, 30, 60], times)
    for source in (columns, pd.DataFrame(columns), pd.DataFrame(columns).set_index("time")):
        assert_allclose(steps(plain, source).motion.times, [0, 3, 11])


def test_a_line_is_walked_at_its_speed_and_turns_at_its_corner(plain):
    found = steps(plain, shapely.LineString(CORNER), 2, step="10 m", speed="18 km/h")
    assert_allclose(found.places[[3, 4, -1]], [(30, 0, 2), (30, 10, 2), (30, 40, 2)])
    assert_allclose(found.motion.times, np.arange(8) * 2)
    assert_allclose(found.motion.velocities, [(5, 0, 0)] * 3 + [(0, 5, 0)] * 5)
    assert_allclose(found.motion.headings, [90] * 3 + [0] * 5)


def test_unevenly_timed_points_of_an_accelerating_car_get_its_true_speed(plain):
    times = np.array([0, 1, 1.5, 4, 4.2, 7])
    found = steps(plain, timed(1.5 * times**2, times))
    assert_allclose(found.motion.velocities[1:-1, 0], 3 * times[1:-1])


def test_a_pause_has_steps_in_time_and_none_in_distance(plain):
    track = timed([0, -10, -10, -20], [0, 1, 4, 5])
    by_time, by_distance = steps(plain, track, interval=1), steps(plain, track, step=5)
    assert_allclose(by_time.motion.velocities[:, 0], [-10, 0, 0, 0, -10, -10])
    assert_allclose(by_time.motion.headings, 270)
    assert_allclose(by_distance.motion.times, [0, 0.5, 4, 4.5, 5])


def test_nothing_is_made_up_between_two_segments(plain):
    track = timed([0, 10, 50, 70], [0, 2, 6, 8], segment=[0, 0, 1, 1])
    found = steps(plain, track, interval=1)
    assert_allclose(found.motion.times, [0, 1, 2, 6, 7, 8])
    assert found.motion.segments.tolist() == [0, 0, 0, 1, 1, 1]
    assert_allclose(found.motion.velocities[:, 0], [5, 5, 5, 10, 10, 10])
    assert_allclose(steps(plain, track).motion.velocities[:, 0], [5, 5, 10, 10])


@pytest.mark.parametrize("seed", range(5))
def test_any_track_moves_as_its_velocities_say(slope, seed):
    random = np.random.default_rng(seed)
    x, y, height = random.uniform([-80, -80, 1], [80, 80, 40], (6, 3)).T
    track = {"x": x, "y": y, "height": height, "time": random.integers(5, 20, 6).cumsum()}
    found = steps(slope, track, interval=0.5)  # so each corner is a step
    assert_allclose(np.diff(found.places, axis=0), 0.5 * found.motion.velocities[:-1], atol=1e-3)


def test_on_a_slope_a_car_climbs_and_a_drone_holds_its_altitude(slope):
    car = steps(slope, [(-50, 0, 2), (50, 0, 2)], step=25, speed=10)
    assert_allclose(car.places[:, 2], 12 + car.places[:, 0] / 10, atol=1e-4)
    assert_allclose(car.motion.velocities[:, 2], 1, atol=1e-3)
    line = shapely.LineString([(-50, 0, 130), (50, 0, 130)])
    drone = steps(slope, line, step=25, speed=10, z="altitude", z_offset=-100)
    assert_allclose(drone.heights, 20 - drone.places[:, 0] / 10, atol=1e-4)
    assert not drone.motion.velocities[:, 2].any()
    assert_allclose(steps(slope, line, speed=10, z="height").places[:, 2], [135, 145], atol=1e-4)
    with pytest.raises(rl.InputError, match=r"not -3 m.*z_offset"):
        steps(slope, line, speed=10, z="altitude", z_offset=-118)


def test_an_elevation_is_never_guessed(town, tmp_path):
    path = tmp_path / "flight.gpx"
    path.write_text(gpx(("", [(lon, lat, 60, time) for lon, lat, _, time in TRACK])))
    with pytest.raises(rl.InputError, match="may be a height or an altitude"):
        steps(town, path)
    with pytest.warns(rl.InputWarning, match="ele is not used"):
        assert_allclose(steps(town, path, 2).heights, 2)
    with pytest.warns(rl.InputWarning, match="ground is level at z = 0"):
        assert_allclose(steps(town, path, z="altitude").heights, 60)
    assert_allclose(steps(town, path, 2, z="ignore").heights, 2)


def test_steps_off_the_map_are_left_out_with_a_warning(slope):
    with pytest.warns(rl.InputWarning, match="3 of the route's 7 steps are off the map"):
        found = steps(slope, timed([55, 145, 55], [0, 3, 6]), interval=1)
    assert_allclose(found.motion.times, [0, 1, 5, 6])
    assert found.motion.segments.tolist() == [0, 0, 1, 1]


def test_one_of_several_tracks_must_be_picked(town, tmp_path):
    path = tmp_path / "both.gpx"
    path.write_text(gpx(("out", TRACK), ("short", TRACK[:2])))
    with pytest.raises(rl.InputError, match=r"holds 2 tracks.*out, short"):
        steps(town, path, 1.5)
    assert [len(steps(town, path, 1.5, track=it).places) for it in ("out", "short", 1)] == [3, 2, 2]
    with pytest.raises(rl.InputError, match="Did you mean 'short'"):
        steps(town, path, 1.5, track="shirt")
    cars = timed([0, 50, 10, 80], [0, 0, 1, 1], track=["a", "b", "a", "b"])
    assert_allclose(steps(open_ground(METAL), cars, track="b").places[:, 0], [50, 80])


@pytest.mark.parametrize(
    ("track", "options", "warning", "times"),
    [
        (timed([20, 0, 10], [2, 0, 1]), {}, "goes back at row 1", [0, 1, 2]),
        (timed([0, 10, 11, 20], [0, 1, 1, 2]), {}, "repeat a time.*row 2", [0, 1, 2]),
        (timed([0, 10, 20], 1.7e12 + np.array([0, 500, 1000])), {}, "milliseconds", [0, 0.5, 1]),
        (timed([0, 10, 20], [0, 1, 1.01]), {}, "row 2 at 1,000 m/s", [0, 1, 1.01]),
        (timed([0, 10, 20], [5, 5, 5]), {"speed": 2}, "times are not used", [0, 5, 10]),
    ],
)
def test_doubtful_times_are_told_of(plain, track, options, warning, times):
    with pytest.warns(rl.InputWarning, match=warning):
        found = steps(plain, track, **options)
    assert_allclose(found.places[:, 0], [0, 10, 20])
    assert_allclose(found.motion.times, times)


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        ([(0, 0, 1), (9, 0, 1)], {}, "has no times"),
        ([(0, 0, 1), (0, 0, 1)], {"speed": 1}, "two points, at different places"),
        ([(0, 0, 1), (9, 0, 1)], {"speed": 1, "step": 1e-9}, "over 10,000,000 steps"),
        ([(0, 0, 1), (9, 0, 1)], {"speed": 1, "step": 1, "interval": 1}, "not both"),
        ([(0, 0, 1), (9, 0, 1)], {"speed": "fast"}, "not a speed"),
        ([(0, 0, 1), (9, 0, 1)], {"speed": 1, "z": "altitude"}, "has no z"),
        ([(0, 0, 1), (0, 0, 9)], {"speed": 1, "turn_antenna": True}, "no direction"),
        ([(9e5, 0, 1), (9e5, 9, 1)], {"speed": 1}, "off the map"),
        (timed([0, 9], [0, 1], track=[89.5, 90.1]), {}, "Rename that column"),
        (timed([0, 0], [0, 1]), {"step": 1}, "never moves"),
        (timed([0, 9], [0, None]), {}, "row 1 has no time"),
        (timed([0, 9], ["2025-01-01T10:00:00Z", "2025-01-01T10:00:05"]), {}, "time zone"),
        (timed([0, 9], ["01/02/2025 10:00:00", "01/02/2025 10:00:05"]), {}, "is not a time"),
        (feature("LineString", [[0, 0], [9, 0]], times=[3, 2], height=2), {}, "goes back"),
        (feature("LineString", [[0, 0], [9, 0]], times=[3], height=2), {}, "2 points and 1 times"),
    ],
)
def test_a_route_that_makes_no_sense_is_refused(plain, source, options, message):
    with pytest.raises(rl.InputError, match=message):
        steps(plain, source, **options)
