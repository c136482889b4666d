import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from shiftwatch.engine.name_cache import NameCache
from shiftwatch.ingest.names import END, Names

LATER = -2

# Few letters make names that share a start, and that end on either side of a word's edge.
NAMES = st.text("a\x01\x80é", max_size=18) | st.text(st.characters(), max_size=4)


class Truth(dict):
    asked = 0

    def __call__(self, name):
        self.asked += 1
        return LATER if name == "later" else self.setdefault(name, len(self) - 1)


@settings(max_examples=200, derandomize=True, deadline=None)
@given(st.lists(st.lists(NAMES, max_size=40), max_size=6))
def test_it_agrees_with_a_dict(batches):
    cache, truth = NameCache(Truth(), LATER), Truth()
    for names in batches * 2:
        assert cache.look_up(names).tolist() == list(map(truth, names))


@settings(max_examples=100, derandomize=True, deadline=None)
@given(st.lists(st.text("a\x80é", max_size=18), max_size=20), st.slices(20))
def test_names_kept_as_bytes_act_as_their_list(listed, rows):
    ended = [name.encode() + END for name in listed]
    names = Names(b"".join(ended), np.cumsum([0, *map(len, ended)]))
    assert (list(names), names[rows], list(reversed(names))) == (listed, listed[rows], listed[::-1])
    assert NameCache(Truth(), LATER).look_up(names).tolist() == list(map(Truth(), listed))


def test_it_grows_and_then_asks_only_about_what_is_not_settled():
    truth, names = Truth(), [f"line{number % 7}/machine{number}/force" for number in range(20_000)]
    cache = NameCache(truth, LATER)
    for start in [*range(0, len(names), 500)] * 2:
        cache.look_up([*names[start : start + 500], "later"])

    truth.asked = 0
    assert cache.look_up([*names, "later"]).tolist() == [*range(-1, len(names) - 1), LATER]
    assert truth.asked == 1

    truth[names[0]] = 7
    cache.clear()
    assert cache.look_up(names[:1]).tolist() == [7]
