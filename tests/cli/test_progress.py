"""The progress bar's time left, by a clock that the tests set."""

import pytest

from raylaunch.engine.progress import Forecast, part_of, progress_bar, resume_at


class Clock:
    now = 1000.0

    def __call__(self):
        return self.now


@pytest.fixture
def clock():
    return Clock()


@pytest.fixture
def forecast(clock):
    return Forecast(clock)


def test_the_time_left_is_unknown_until_some_work_is_done(clock, forecast):
    clock.now += 5
    assert str(forecast) == "0:00:05 elapsed, -:--:-- left"
    forecast(0)
    assert forecast.left is None


def test_the_time_left_counts_down_between_reports_and_stops_at_zero(clock, forecast):
    clock.now += 10
    forecast(0.25)
    assert forecast.left == 30
    clock.now += 12
    assert forecast.left == 18
    clock.now += 100
    assert forecast.left == 0


def test_a_falling_estimate_adds_time_and_leaves_the_bar_where_it_was(clock):
    drawn = []
    forecast = Forecast(clock, drawn.append)
    for done in (0.5, 0.2):
        clock.now += 10
        forecast(done)
    assert forecast.left == pytest.approx(80)
    assert drawn == [0.5, 0.5]


@pytest.mark.parametrize("first", [0, 2])
def test_the_time_left_is_true_across_jobs_and_after_resuming(clock, forecast, first):
    """Four jobs of 20 s, of which an earlier run has finished those before `first`."""
    end = clock.now + 20 * (4 - first)
    for number in range(first, 4):
        report = part_of(forecast, number, 4)
        assert forecast.furthest == number / 4
        for done in (0.25, 0.5, 0.75, 1):
            clock.now += 5
            report(done)
            assert forecast.left == pytest.approx(end - clock.now)


def test_the_saved_half_of_a_job_costs_no_time(clock, forecast):
    report = part_of(forecast, 1, 3)
    resume_at(report, 0.5)
    clock.now += 5
    report(0.75)
    assert forecast.left == pytest.approx(5 + 20)


def test_the_bar_shows_the_time_left(clock, capsys):
    with progress_bar("Map", True, clock) as report:
        clock.now += 1850
        report(0.5)
        report(0.25)
    assert "50% 0:30:50 elapsed, 1:32:30 left" in capsys.readouterr().err
