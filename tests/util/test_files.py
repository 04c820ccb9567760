import os
import stat

import pytest

from dsss import DSSSError
from dsss._util.files import atomic_write

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions, links and pipes")


def write(path, content=b"new"):
    with atomic_write(path) as file:
        file.write(content)


@pytest.fixture
def old(tmp_path):
    path = tmp_path / "file"
    path.write_bytes(b"old")
    return path


def test_the_file_changes_only_at_the_end(old):
    with atomic_write(old) as file:
        file.write(b"new")
        file.flush()
        assert old.read_bytes() == b"old"
    assert old.read_bytes() == b"new"
    assert list(old.parent.iterdir()) == [old]


@pytest.mark.parametrize(
    ("failure", "raised"),
    [(KeyboardInterrupt(), KeyboardInterrupt), (OSError(28, "No space left"), DSSSError)],
)
def test_a_failure_leaves_everything_as_it_was(old, failure, raised):
    for path in (old, old.with_name("absent")):
        with pytest.raises(raised), atomic_write(path) as file:
            file.write(b"half")
            raise failure
    assert old.read_bytes() == b"old"
    assert list(old.parent.iterdir()) == [old]


@posix
@pytest.mark.parametrize("mode", [0o600, 0o666])
def test_permissions_are_kept(old, mode):
    old.chmod(mode)
    write(old)
    assert stat.S_IMODE(old.stat().st_mode) == mode


@posix
def test_a_new_file_has_the_usual_permissions(old):
    write(new := old.with_name("x" * 255))
    assert new.stat().st_mode == old.stat().st_mode


@posix
def test_a_link_is_followed(old):
    for target in (old, old.with_name("absent")):
        link = old.with_name(f"link to {target.name}")
        link.symlink_to(target.name)
        write(link)
        assert link.is_symlink() and target.read_bytes() == b"new"


@posix
def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        write(pipe)
        assert reader.read() == b"new"
    assert pipe.is_fifo()


def test_a_read_only_file_is_not_replaced(old):
    old.chmod(0o444)
    if os.access(old, os.W_OK):
        pytest.skip("this user may write any file")
    with pytest.raises(DSSSError, match="read-only"):
        write(old)
    assert old.read_bytes() == b"old"


def test_bad_paths_are_explained(tmp_path):
    for path, message in [
        (tmp_path, "names a folder"),
        (f"{tmp_path}/new/", "names a folder"),
        (tmp_path / "absent" / "file", "absent' does not exist"),
        ("", "name of a file"),
        (None, "name of a file"),
    ]:
        with pytest.raises(DSSSError, match=message):
            write(path)
    assert not list(tmp_path.iterdir())
