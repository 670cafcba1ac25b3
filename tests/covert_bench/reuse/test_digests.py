from pathlib import Path

import numpy as np
import pytest

from covert_bench.reuse.digests import data_digest, texts_in


def values():
    long = np.zeros(9999)
    long[5000] = 1
    scalars = [None, True, 1, 1.0, "1", b"1", Path("1"), np.float32(1)]
    nested = [[1], (1,), {1: 1}, [[1], 1], [[1, 1]], [(1, 1)]]
    arrays = [long, np.zeros(9999), np.zeros((9999, 1)), np.zeros(9999, int)]
    return scalars + nested + arrays


def test_plain_data_shares_a_digest_only_with_its_equal():
    digests = list(map(data_digest, values()))
    assert digests == list(map(data_digest, values()))
    assert len(set(digests) - {None}) == len(digests)


@pytest.mark.parametrize("live", [len, object(), np.array([None]), np.ma.array([1])])
def test_what_holds_a_live_object_has_no_digest(live):
    assert data_digest({"deep": [live]}) is None


def test_texts_and_paths_are_found_at_any_depth():
    assert texts_in([1, {"a": (Path("b"), len, "c")}]) == {"a", "b", "c"}
