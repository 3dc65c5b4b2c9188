import errno

import pytest

from mmfblocks.errors import InputError
from mmfblocks.formats.atomic import atomic_write, check_writable


@pytest.fixture
def old(tmp_path):
    (tmp_path / "out").write_bytes(b"old")
    return tmp_path / "out"


def test_the_file_changes_only_at_the_end_and_keeps_its_mode_and_links(old):
    old.chmod(0o640)
    link = old.with_name("link")
    link.symlink_to(old)
    with atomic_write(link) as file:
        file.write(b"new")
        file.flush()
        assert old.read_bytes() == b"old"
    assert (old.read_bytes(), old.stat().st_mode & 0o777) == (b"new", 0o640)
    assert link.is_symlink()


@pytest.mark.parametrize("failure", [KeyboardInterrupt(), OSError(errno.ENOSPC, "No space left on device")])
def test_a_failure_leaves_the_old_file_and_no_other(old, failure):
    with pytest.raises(type(failure)) as raised, atomic_write(old) as file:
        file.write(b"half")
        raise failure
    assert old.read_bytes() == b"old"
    assert list(old.parent.iterdir()) == [old]
    assert getattr(raised.value, "filename", str(old)) == str(old)


@pytest.mark.parametrize(("name", "message"), [("", "it is a folder"), ("absent/out", "there is no folder")])
def test_a_hopeless_output_is_refused(tmp_path, name, message):
    with pytest.raises(InputError, match=message):
        check_writable(tmp_path / name)
