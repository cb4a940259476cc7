import pandas as pd
import pytest

from raylaunch.cli import main


def test_validate_passes_its_analytic_checks_and_writes_each_study(tmp_path):
    with pytest.raises(SystemExit, match="0"):
        main(["validate", "--quick", "-q", "-o", str(tmp_path)])
    page = (tmp_path / "validation.md").read_text("utf-8")
    for name in ("analytic", "hong-ellipses", "fedorov", "leonardo", "hong-streets"):
        table = pd.read_csv(tmp_path / f"{name}.csv")
        assert table[["printed", "ours"]].notna().all(axis=None)
        assert [path.name in page for path in tmp_path.glob(f"{name}_*.png")].count(True) > 0
    assert (pd.read_csv(tmp_path / "analytic.csv")["agrees"] == "yes").all()
