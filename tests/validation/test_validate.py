import warnings

import pandas as pd
import pytest

from raylaunch import InputWarning, validation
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


def test_validate_hides_only_the_warning_about_a_prescribed_limit(tmp_path, monkeypatch, capsys):
    def study(effort):
        for text in ("reflections=3 cuts off 2 dB.", "A roof was repaired."):
            warnings.warn(text, InputWarning, stacklevel=1)
        return validation.Report("A paper", [])

    monkeypatch.setitem(validation.STUDIES, "hong-streets", study)
    with pytest.raises(SystemExit, match="0"):
        main(["validate", "--only", "hong-streets", "-q", "-o", str(tmp_path)])
    shown = capsys.readouterr().err
    assert "A roof was repaired." in shown
    assert "reflections=" not in shown
