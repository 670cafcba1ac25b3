import pytest

from covert_env._support.atomic import atomic_writer, write_text


def test_a_file_appears_only_once_it_is_whole(tmp_path):
    path = tmp_path / "new" / "folder" / "result.bin"
    with atomic_writer(path) as file:
        file.write(b"whole")
        assert not path.exists()
    assert path.read_bytes() == b"whole"
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize("failure", [RuntimeError, KeyboardInterrupt])
def test_a_failed_write_keeps_the_old_file_and_leaves_nothing_else(tmp_path, failure):
    path = tmp_path / "result.txt"
    path.write_text("old")

    def fail_halfway():
        with atomic_writer(path) as file:
            file.write(b"half")
            raise failure

    with pytest.raises(failure):
        fail_halfway()
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


def test_of_two_overlapping_writers_the_last_to_finish_wins_whole(tmp_path):
    path = tmp_path / "result.txt"
    with atomic_writer(path) as slow:
        slow.write(b"slow")
        write_text(path, "quick but longer")
    assert path.read_text() == "slow"


def test_text_is_utf_8_and_has_the_permissions_of_an_ordinary_file(tmp_path):
    path, ordinary = tmp_path / ("a" * 250), tmp_path / "ordinary"
    write_text(path, "α\n")
    ordinary.touch()
    assert path.read_bytes() == b"\xce\xb1\n"
    assert path.stat().st_mode == ordinary.stat().st_mode
