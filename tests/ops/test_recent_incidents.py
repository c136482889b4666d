import pytest

from tests.ops.plant import Plant, step


@pytest.mark.parametrize(("lag", "kept"), [(0, {"oven", "spiked"}), (1_000, {"oven"})])
def test_a_worker_that_is_behind_keeps_no_picture_of_an_alarm_that_came_to_nothing(lag, kept):
    spiked = step(200, 100, size=0)
    spiked[200] = 30
    with Plant() as plant:
        plant.status.lag = {("plant", 0): lag}
        assert plant.feed("spiked", spiked)[-1].status == "dismissed"
        plant.feed("oven", step())
        plant.settle()
        assert {stream for _, stream, _ in plant._web.kept_histories()} == kept
