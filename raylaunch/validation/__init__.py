"""`raylaunch validate`: analytic checks, and the papers' studies.

A comparison with a closed form or a paper that users can repeat belongs here, one to a file. Its
figures are drawn in `plot`.
See docs/explanation/validation.md.
"""

import warnings
from pathlib import Path

from raylaunch.engine.devices import choose_backend
from raylaunch.inputs.files import check_writable, staged
from raylaunch.scene.settings import Tracing
from raylaunch.validation import analytic, fedorov, hong_ellipses, hong_streets, leonardo
from raylaunch.validation.report import Effort, Report, write_reports
from raylaunch_maps.basics.errors import InputError, InputWarning, choices

STUDIES = {
    "analytic": analytic.study,
    "hong-ellipses": hong_ellipses.study,
    "fedorov": fedorov.study,
    "leonardo": leonardo.study,
    "hong-streets": hong_streets.study,
}


def run_validation(
    output: Path, only: list[str], quick: bool, device: str, progress: bool
) -> dict[str, Report]:
    for name in only:
        if name not in STUDIES:
            raise InputError(f"There is no study {name!r}. {choices(name, STUDIES)}")
    check_writable(output)
    effort, reports = (
        Effort(quick, choose_backend(Tracing(device=device).device).name, progress),
        {},
    )
    for name in only or STUDIES:
        with warnings.catch_warnings():
            # Each limit on reflections is that of a paper or a closed form, and not the user's.
            warnings.filterwarnings("ignore", "reflections=", InputWarning)
            reports[name] = STUDIES[name](effort)
        with staged(output) as scratch:  # after each, as the last one is long
            write_reports(reports, name, effort, scratch)
    return reports
