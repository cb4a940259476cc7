import json

import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely
import xarray as xr

import raylaunch as rl
from raylaunch.cli import main
from scenes import FREQUENCY, mast, only, write_footprints

PLACES = [[30.5, 4, 1.5], [-3, 35.25, 2]]
CSV = {
    "clean": "x,y,height\n30.5,4,1.5\n-3,35.25,2\n",
    "bare": "30.5 4 1.5\n-3 35.25 2",
    "spreadsheet": "My points;;\r\n\r\nHeight (m);X;Y\r\n1,5;30,5;4\r\n2;-3;35,25\r\n;;\r\n",
    "quoted": 'sep=,\n"Easting","NORTHING","h"\n"30,5",4,"1,5"\n−3,"35,25",2\n',
    "units": "x (km),y_m,Height AGL (cm)\n0.0305,4,150\n-0.003,35.25,200\n",
    "words": "x [metres],y (Meters),height_millimetres\n30.5,4,1500\n-3,35.25,2000\n",
    "tabs": "id\tx\ty\theight\ra\t30.5\t4\t1.5\rb\t-3\t35.25\t2\r",
}


def places(paths):
    return np.column_stack([paths[name] for name in ("rx_x", "rx_y", "rx_height")])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("style", CSV)
def test_a_spreadsheets_csv_reads_like_a_clean_one(crossroad, tmp_path, style, encoding):
    (tmp_path / "points.csv").write_bytes(CSV[style].encode(encoding))
    assert places(rl.paths(crossroad, mast(), tmp_path / "points.csv", only())).tolist() == PLACES


def test_longitude_and_latitude_lead_to_the_same_places(tmp_path):
    east, north = 452_000, 5_411_000
    block = [(shapely.box(east + 50, north, east + 70, north + 20), 10)]
    city = rl.load_map(write_footprints(tmp_path / "city.geojson", block, "EPSG:32631"))
    expected = np.add(PLACES, [east, north, 0])
    lon, lat = pyproj.Transformer.from_crs(32631, 4326, always_xy=True).transform(*expected.T[:2])
    table = pd.DataFrame({"Latitude": lat, "Longitude": lon, "height": expected[:, 2]})
    table.to_csv(tmp_path / "points.csv", index=False)
    features = [
        {"geometry": {"type": "Point", "coordinates": [x, y]}, "properties": {"Height": height}}
        for y, x, height in table.to_numpy()
    ]
    (tmp_path / "points.geojson").write_text(json.dumps({"features": features}))
    rows, tx = np.column_stack([lon, lat, expected[:, 2]]), mast(east, north)
    for given, crs in (
        (tmp_path / "points.csv", None),
        (tmp_path / "points.geojson", None),
        (rows, 4326),
    ):
        found = rl.paths(city, tx, given, only(), receiver_crs=crs)
        np.testing.assert_allclose(places(found), expected, atol=1e-6)
    with pytest.raises(rl.InputError, match="receiver_crs"):
        rl.paths(city, tx, rows, only())


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x,y,height\n", "no receivers"),
        ("x,y,height\n1,5,2,5,1,5\n", "line 2 has 6 fields"),
        ("x,y,height\n1,2,3\n4,north,3\n", "line 3: y is 'north'"),
        ("x,y,height\n1,,3\n", "line 2 has no position"),
        ("x,y,height\n1,2,-3\n", "line 2: a height"),
        ("name,x,y,h\na,1,2,3\nb,4,5,6\nTotal,5,7,9\n", "row of totals"),
        ("x,y,Height (m AMSL)\n1,2,135\n", "says 'amsl'"),
        ("x (yd),y (yd),h\n1,2,3\n", "says 'yd'"),
        ("a,b\n1,2\n", "no header"),
        ("x,y,height\n0,0,10\n", "at the transmitter"),
    ],
)
def test_a_bad_list_is_refused_with_its_cause(crossroad, tmp_path, text, cause):
    (tmp_path / "points.csv").write_text(text)
    with pytest.raises(rl.InputError, match=cause):
        rl.paths(crossroad, mast(), tmp_path / "points.csv", only())


def test_a_missing_height_is_not_guessed_silently(crossroad):
    with pytest.warns(rl.InputWarning, match="have no height"):
        assert rl.paths(crossroad, mast(), [(30, 4)], only())["rx_height"] == 1.5


def test_the_command_writes_files_and_a_study_that_repeats_them(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "points.csv").write_text("name,x,y,height\n=1+1,30,4,1.5\n$b^,-3,35,2\n")
    flags = "--xy 0,0 --tx-height 10 --frequency 2.4GHz --receivers points.csv --rays 1e4 -q -o out"
    antennas = "--antenna sector?gain_dbi=15 --bearing 80 --downtilt 9 --receiver-antenna dipole"
    with pytest.raises(SystemExit, match="0"):
        main(["paths", "example:crossroad", *flags.split(), *antennas.split()])
    stored, table = rl.load_result("out/paths.nc"), pd.read_csv("out/paths.csv")
    antenna = rl.antennas.Sector(gain_dbi=15, bearing=80, downtilt=9)
    tx = rl.Transmitter(x=0, y=0, height=10, frequency=FREQUENCY, antenna=antenna)
    city, dipole = rl.load_map("example:crossroad"), rl.antennas.HalfWaveDipole()
    direct = rl.paths(city, tx, "points.csv", rl.Tracing(rays=1e4), receiver_antenna=dipole)
    xr.testing.assert_equal(stored, direct)
    np.testing.assert_allclose(table["amplitude_real"], stored["amplitude"].real)
    assert set(table["rx_name"]) == {"'=1+1", "$b^"}
    assert (tmp_path / "out/paths.png").stat().st_size > 10_000
    monkeypatch.chdir(tmp_path / "out")
    xr.testing.assert_equal(rl.run_study("study.toml")["paths"], stored)
