"""The drawing, read back from its SVG."""

import dataclasses
import re
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace

from shiftwatch.display.chart import draw
from shiftwatch.display.incidents import Incident, gather
from shiftwatch.display.scales import Span
from shiftwatch.display.time_axis import time_ticks
from shiftwatch.engine.engine import Engine
from shiftwatch.engine.events import Source
from shiftwatch.ingest.time.column import LABEL_ZERO, SECOND
from shiftwatch.settings.config import parse
from shiftwatch_detectors.core.observations import NO_TIME
from tests.ops.plant import batch, step


class Drawing:
    def __init__(self, values, monitor="{}", n=None, spread=None):
        engine = Engine(parse(f"monitors: [{monitor}]"))
        outcome = engine.open("", Source()).process(batch("oven", values, n), trace=True)
        [traced] = outcome.traces
        self.incidents = gather(outcome.events)
        trace, incidents = spread(traced.trace, self.incidents) if spread else (traced.trace, self.incidents)
        self.text = draw("oven", traced.monitor, trace, incidents)
        self._root = ElementTree.fromstring(self.text)
        assert not re.search(r'="[^"]*\b(nan|inf)', self.text)

    def all(self, style):
        return [node for node in self._root.iter() if node.get("class") == style]

    def points(self, style, number=0):
        return np.array(re.findall(r"([\d.]+) ([\d.]+)", self.all(style)[number].get("d")), float)


@pytest.mark.parametrize("monitor", ["{}", "{baseline: {mean: 10, sd: 1}}"])
def test_every_mark_of_an_incident_stands_at_its_observation(monitor):
    values = step(size=1.5)
    drawing = Drawing(values, monitor)
    [incident] = drawing.incidents
    point, series = incident.finding.change_point, drawing.points("series")

    def x(index):
        return pytest.approx(np.interp(index, np.arange(1, len(values) + 1), series[:, 0]), abs=0.2)

    ring = next(node for node in drawing.all("alarm") if node.get("cx"))
    assert [float(ring.get("cx")), float(ring.get("cy"))] == series[incident.alarm.index - 1].tolist()
    assert drawing.points("change")[0, 0] == x(point.index + 0.5)
    band = drawing.all("interval")[0]
    assert float(band.get("x")) == x(point.earliest.index)
    assert float(band.get("x")) + float(band.get("width")) == x(point.latest.index + 1)

    to_value = np.poly1d(np.polyfit(series[:, 1], values, 1))
    magnitude = incident.finding.magnitude
    assert to_value(drawing.points("level before")[0, 1]) == pytest.approx(magnitude.before, abs=0.01)
    assert to_value(drawing.points("level after")[0, 1]) == pytest.approx(magnitude.after, abs=0.01)

    # The first statistic to rise above the threshold's line does so at the alarm.
    height = drawing.points("threshold")[0, 1]
    lines = np.concatenate([drawing.points(f"statistic c{column}") for column in range(4)])
    assert lines[lines[:, 1] < height, 0].min() == x(incident.alarm.index)


def test_the_gaps_that_other_contexts_leave_move_no_mark():
    def later(index):
        return index + 10_000 * (index > 100) + 77 * (index > 200)

    def moved(thing, **more):
        return replace(thing, index=later(thing.index), **more)

    def event(each):
        point = each.change_point
        return moved(
            each, change_point=moved(point, earliest=moved(point.earliest), latest=moved(point.latest))
        )

    def spread(trace, incidents):
        incidents = [Incident(tuple(map(event, each.events))) for each in incidents]
        return dataclasses.replace(trace, index=later(trace.index)), incidents

    plain, gapped = Drawing(step()), Drawing(step(), spread=spread)
    for style in ("series", "limits", "change", "interval", "alarm", "level before", "level after", "grid"):
        assert [node.attrib for node in gapped.all(style)] == [node.attrib for node in plain.all(style)] != []
    assert len(gapped.all("gap")) == 2
    assert gapped.points("gap", 1)[0, 0] == gapped.points("change")[0, 0]


def test_a_change_from_the_first_observation_is_drawn_at_the_left_edge():
    drawing = Drawing(step(0, 60, size=5), "{baseline: {mean: 10, sd: 1}}")
    assert drawing.incidents[0].finding.change_point.index == 0
    left = float(drawing.all("frame")[0].get("x"))
    assert drawing.points("change")[0, 0] == drawing.points("level after")[0, 0] == left
    assert not drawing.all("level before")


def test_counts_are_drawn_as_fractions_within_limits_that_follow_the_sample_size():
    drawing = Drawing([5, 50, 5, 60], "{family: binomial, baseline: {p: 0.1}}", n=[50, 500, 50, 500])
    heights = drawing.points("series")[:, 1]
    assert heights[0] == heights[1] == heights[2] > heights[3]
    upper_limits = drawing.points("limits")[8:][::-2, 1]
    assert upper_limits[0] == upper_limits[2] < upper_limits[1] == upper_limits[3]


def test_a_long_stream_stays_small_and_keeps_its_spike():
    values = step(100_000, 0)
    values[54_321] = 40
    drawing = Drawing(values)
    assert len(drawing.text) < 250_000
    series = drawing.points("series dense")
    left, right = series[[0, -1], 0]
    assert series[series[:, 1].argmin(), 0] == pytest.approx(left + 0.54321 * (right - left), abs=1.5)


@pytest.mark.parametrize(
    "values",
    [[5.0], np.zeros(60), 1e9 + step() / 1e4, step() * 1e-200, step() * 1e30, [*step(100, 0), *[7.0] * 60]],
    ids=["single", "flat", "offset", "tiny", "huge", "stuck"],
)
def test_awkward_data_is_drawn_inside_the_frame(values):
    drawing = Drawing(values)
    frame = {key: float(size) for key, size in drawing.all("frame")[0].attrib.items() if key != "class"}
    heights = drawing.points("series")[:, 1]
    assert len(heights) == len(values)
    assert frame["y"] < heights.min() <= heights.max() < frame["y"] + frame["height"]


def test_a_profile_is_drawn_against_its_design_points():
    x = np.linspace(1, 3, 5)
    slopes = np.repeat([0.5, 0.8], [60, 40])[:, None]
    profiles = np.random.default_rng(1).gamma(30, np.exp(slopes * x) / 30)
    baseline = "{coefficients: [0, 0.5], shape: 30}"
    drawing = Drawing(profiles, f"{{family: gamma_profile, x: {x.tolist()}, baseline: {baseline}}}")
    before, after = (drawing.points(f"level {side}", -1) for side in ("before", "after"))
    assert len(before) == len(x)
    assert (after[:, 1] < before[:, 1]).all()
    assert len(drawing.all("profile after")) == 20


def test_the_bivariate_chart_shows_that_the_spread_moved_and_not_the_mean():
    subgroups = np.random.default_rng(1).normal(size=(140, 5)) * np.repeat([1, 3], [100, 40])[:, None]
    drawing = Drawing(subgroups, "{baseline: {mean: 0, sd: 1}, detectors: [bivariate]}")
    across, down = drawing.points("dots after").mean(axis=0) - drawing.points("dots before").mean(axis=0)
    assert -down > 4 * abs(across)
    assert drawing.all("bracket after")


@settings(derandomize=True, max_examples=300)
@given(st.lists(st.floats(), max_size=3))
def test_any_numbers_get_an_axis_with_distinct_labels(values):
    span = Span.around(values)
    ticks = span.ticks(6)
    assert 2 <= len(set(ticks.values())) == len(ticks) <= 7
    assert max(map(len, ticks.values())) < 26


@pytest.mark.parametrize(
    ("start", "interval", "labels"),
    [
        (1772352003 * SECOND, SECOND, {8: "08:00:10\n2026-03-01 UTC", 18: "08:00:20"}),
        (1772352000 * SECOND, 3600 * SECOND, {5: "12:00\n2026-03-01 UTC", 17: "00:00\n2026-03-02 UTC"}),
        (1772352000 * SECOND, 30 * 86400 * SECOND, {12: "2027", 24: "2028"}),
        (LABEL_ZERO + 1873 * SECOND, SECOND, {8: "1880", 18: "1890"}),
        (1772352000 * SECOND, -86400 * SECOND, {10: "2026-02-20\n08:00:00", 20: "2026-02-10\n08:00:00"}),
        (NO_TIME, 0, {10: "#10", 20: "#20"}),
    ],
)
def test_time_is_labelled_as_finely_as_it_needs(start, interval, labels):
    index = np.arange(1, 26)
    assert time_ticks(index, start + (index - 1) * interval, most=3) == labels


def drawn_after(change):
    """An incident, and the line of its new level as indexes and values."""
    since = np.maximum(np.arange(400) - 199, 0)
    values = np.random.default_rng(0).normal(10, 1, 400) + change(since)
    drawing = Drawing(values)
    series, line = drawing.points("series"), drawing.points("level after")
    to_index, to_value = (
        np.poly1d(np.polyfit(series[:, n], y, 1)) for n, y in enumerate((np.arange(1, 401), values))
    )
    [incident] = drawing.incidents
    return incident, to_index(line[:, 0]), to_value(line[:, 1])


def test_a_drift_is_drawn_at_its_rate_up_to_where_it_settled():
    incident, indexes, values = drawn_after(lambda since: 0.2 * np.minimum(since, 60))
    assert incident.finding.reason == "settled"
    assert indexes[:2] == pytest.approx([200, 260], abs=6)
    assert values == pytest.approx([10, 22, 22], abs=0.4)


def test_an_oscillation_is_drawn_as_its_wave():
    _, indexes, values = drawn_after(lambda since: 6 * np.sin(2 * np.pi * since / 12))
    assert values == pytest.approx(10 + 6 * np.sin(2 * np.pi * (indexes - 200) / 12), abs=1.2)


def test_a_spike_is_named_in_the_drawing():
    assert (
        ">spike<" in Drawing(np.random.default_rng(0).normal(10, 1, 300) + 20 * (np.arange(300) == 200)).text
    )
