import json
import shutil

import pytest

import raylaunch as rl
from raylaunch.antennas import HalfWaveDipole, Planet, Sector

CLEAN = """name,x,y,height,frequency,power_dbm,antenna,bearing,downtilt
Süd,0.5,-3,12.5,3500000000,43,sector,120,6.5
Markt,25,0,8,2600000000,30,omni,,
"""
EXPECTED = {
    "Süd": rl.Transmitter(
        x=0.5,
        y=-3,
        height=12.5,
        frequency=3.5e9,
        power_dbm=43,
        antenna=Sector(bearing=120, downtilt=6.5),
    ),
    "Markt": rl.Transmitter(
        x=25, y=0, height=8, frequency=2.6e9, power_dbm=30, antenna=HalfWaveDipole()
    ),
}
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
IN_HEADERS = """Site;X;Y;Antenna Height (cm);Frequency [MHz];Power (dBW);Antenna;Azimuth (°);Tilt
Süd;0,5;-3;1250;3500;13;Sector;120;6,5
Markt;25;0;800;2600;0;OMNI;;
"""
IN_FIELDS = """name;x;y;height;frequency;power;antenna;bearing;downtilt
Süd;0,5;−3;12,5 m;3,5 GHz;43 dBm;sector;120°;6,5 deg
Markt;25;0;8m;2600MHz;1 W;omni;;
"""


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode(),
        CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
        CLEAN.replace(",", "\t").encode("utf-16"),
        ("sep=;\nStandorte 2026;;;\n\n" + GERMAN + ";;;;\n").encode(),
        IN_HEADERS.encode(),
        IN_FIELDS.encode(),
    ],
    ids=["clean", "windows", "unicode text", "spreadsheet", "units in headers", "units in fields"],
)
def test_a_list_reads_alike_however_it_was_saved(crossroad, tmp_path, content):
    (tmp_path / "sites.csv").write_bytes(content)
    assert rl.read_sites(tmp_path / "sites.csv", crossroad) == EXPECTED


def test_geojson_in_degrees_with_sectors_and_defaults(paris, tmp_path):
    point = {"type": "Point", "coordinates": [2.35656, 48.85184]}
    features = [
        {
            "type": "Feature",
            "geometry": point,
            "properties": {"site": "Ile", "sector": n, "azimuth": 120 * n},
        }
        for n in (1, 2)
    ]
    (tmp_path / "sites.geojson").write_text(json.dumps({"features": features}))
    with pytest.warns(rl.InputWarning, match="get a sector"):
        sites = rl.read_sites(
            tmp_path / "sites.geojson", paris, height=30, frequency=2e9, power_dbm=40
        )
    assert {name: it.antenna for name, it in sites.items()} == {
        "Ile-1": Sector(bearing=120),
        "Ile-2": Sector(bearing=240),
    }
    mast = rl.Transmitter(lon=2.35656, lat=48.85184, frequency=2e9)
    assert (sites["Ile-1"].x, sites["Ile-1"].y) == pytest.approx(
        rl.placement.ground_position(paris, mast, None)
    )


def test_an_antenna_file_is_found_beside_the_list(crossroad, shared, tmp_path):
    (tmp_path / "patterns").mkdir()
    pattern = shutil.copy(
        min((shared / "data/antennas").glob("*.msi")), tmp_path / "patterns/a.msi"
    )
    (tmp_path / "sites.csv").write_text(CLEAN.replace("sector", r"patterns\a.msi"), "utf-8")
    found = rl.read_sites(tmp_path / "sites.csv", crossroad)["Süd"].antenna
    assert found == Planet.read(pattern, bearing=120, downtilt=6.5)


def test_a_column_that_is_not_read_is_named(crossroad, tmp_path):
    (tmp_path / "sites.csv").write_text(CLEAN.replace("downtilt", "dwontilt"), "utf-8")
    with pytest.warns(rl.InputWarning, match="not read: dwontilt"):
        rl.read_sites(tmp_path / "sites.csv", crossroad)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("Markt", "Süd", "line 3: Two sites are named 'Süd'"),
        ("2600000000", "2600", "line 3: The frequency must be from 10 MHz"),
        ("12.5", "high", "line 2: height is 'high'"),
        ("12.5", "12 kg", "line 2, height: '12.0 kg' is not a length"),
        (",30,", ",,", "line 3: It has no power_dbm"),
        ("omni", "omin", "Did you mean 'omni'"),
        ("25,0", "25,", "line 3 has no position"),
        ("25,0", "9e6,0", "line 3: The site .* is off the map"),
    ],
)
def test_a_mistake_is_named_with_its_line(crossroad, tmp_path, old, new, message):
    (tmp_path / "sites.csv").write_text(CLEAN.replace(old, new), "utf-8")
    with pytest.raises(rl.InputError, match=message):
        rl.read_sites(tmp_path / "sites.csv", crossroad)
