import os
import tempfile

import pytest

from flowdip.native import cache

pytestmark = pytest.mark.skipif(not hasattr(os, "geteuid"), reason="this system has no modes")
as_root = pytest.mark.skipif(
    not hasattr(os, "geteuid") or os.geteuid(), reason="only root can give a file away"
)

KEY, OTHER_KEY, NOBODY = "a" * 64, "b" * 64, 65534


@pytest.fixture
def named(tmp_path, monkeypatch):
    """The folder that FLOWDIP_CACHE_DIR names, with one entry."""
    monkeypatch.setenv("FLOWDIP_CACHE_DIR", str(tmp_path / "above" / "named"))
    monkeypatch.setattr("platformdirs.user_cache_dir", lambda name: tmp_path / "home" / name)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    cache.write("one", KEY, b"code")
    assert cache.read("one", KEY) == b"code"
    return tmp_path / "above" / "named"


def parts_of(named):
    return {"file": next(named.iterdir()), "folder": named, "above": named.parent}


def test_an_entry_must_be_whole_and_under_its_own_key(named):
    [path] = named.iterdir()
    cache.write("one", OTHER_KEY, b"other code")
    [other] = set(named.iterdir()) - {path}
    whole = path.read_bytes()
    for data in (other.read_bytes(), whole[:-1], b""):
        path.write_bytes(data)
        assert cache.read("one", KEY) is None


@pytest.mark.parametrize("part", ["file", "folder", "above"])
@pytest.mark.parametrize(
    "expose",
    [
        pytest.param(lambda path: path.chmod(0o757), id="open to all"),
        pytest.param(lambda path: os.chown(path, NOBODY, -1), id="given away", marks=as_root),
        pytest.param(
            lambda path: (os.chown(path, -1, NOBODY), path.chmod(0o775)), id="group", marks=as_root
        ),
    ],
)
def test_what_another_user_could_change_is_not_read_and_caching_goes_on(named, part, expose):
    expose(parts_of(named)[part])
    assert cache.read("one", KEY) is None
    cache.write("one", KEY, b"again")
    assert cache.read("one", KEY) == b"again"
    assert part == "file" or str(parts_of(named)[part]) in cache.fault_of(named)


def test_a_sticky_folder_may_be_above_the_cache_but_not_be_it(named):
    named.parent.chmod(0o1777)
    assert cache.read("one", KEY) == b"code"
    named.chmod(0o1777)
    assert cache.read("one", KEY) is None


def test_an_entry_is_no_link(named, tmp_path):
    [path] = named.iterdir()
    path.symlink_to(path.rename(tmp_path / "elsewhere"))
    assert cache.read("one", KEY) is None


def test_a_lax_umask_opens_nothing(named, tmp_path, monkeypatch):
    monkeypatch.setenv("FLOWDIP_CACHE_DIR", str(tmp_path / "new" / "cache"))
    before = os.umask(0)
    try:
        cache.write("one", KEY, b"code")
    finally:
        os.umask(before)
    made = [tmp_path / "new", *(tmp_path / "new").rglob("*")]
    assert [path.stat().st_mode & 0o777 for path in made] == [0o755, 0o755, 0o644]


def test_a_read_only_cache_is_read_and_what_it_lacks_goes_to_the_users_own(
    named, tmp_path, monkeypatch
):
    monkeypatch.setattr(cache, "_is_writable", lambda folder: folder != named)
    cache.write("two", KEY, b"more")
    assert (cache.read("one", KEY), cache.read("two", KEY)) == (b"code", b"more")
    assert [path.name[:3] for path in (tmp_path / "home" / "flowdip").iterdir()] == ["two"]


@as_root
def test_roots_cache_serves_another_user(named, monkeypatch):
    monkeypatch.setattr(os, "geteuid", lambda: NOBODY)
    assert cache.read("one", KEY) == b"code"


def test_without_any_safe_folder_nothing_is_kept(named, tmp_path):
    tmp_path.chmod(0o777)
    cache.write("two", KEY, b"more")
    assert cache.read("two", KEY) is None and not list(tmp_path.rglob("two*"))


def test_pruning_takes_the_entries_used_longest_ago_and_no_other_file(named, monkeypatch):
    monkeypatch.setattr(cache, "_MOST_BYTES", 25_000)
    for name in ("used", "unused"):
        cache.write(name, KEY, bytes(10_000))
    (named / f"photo-{KEY[:32]}").write_bytes(bytes(100_000))
    for path in named.iterdir():
        os.utime(path, (0, 0))
    cache.read("used", KEY)
    cache._prune.cache_clear()
    cache.write("new", KEY, bytes(12_000))
    assert {path.name.split("-")[0] for path in named.iterdir()} == {"used", "new", "photo"}
