import os
import stat
from pathlib import Path

import pytest

from estimators import Fit
from estimators.fits.replacing import replacing

SAVED = sorted((Path(__file__).parent / "fixtures").glob("fit-format-?.json"))


def write(path, text):
    with replacing(path) as partial:
        partial.write_text(text)


@pytest.mark.parametrize("mode", [0o600, 0o664, 0o444])
@pytest.mark.parametrize("link", [Path.symlink_to, Path.hardlink_to])
def test_a_replaced_file_keeps_its_mode_and_its_links(tmp_path, mode, link):
    if link is Path.hardlink_to and mode == 0o444 and os.geteuid():
        pytest.skip("A file with two names is written in place, which only root may do to this one.")
    (real := tmp_path / "real").write_text("old")
    real.chmod(mode)
    link(other := tmp_path / "other", real)
    write(other, "new")
    assert (real.read_text(), stat.S_IMODE(real.stat().st_mode)) == ("new", mode)
    assert other.samefile(real)
    assert set(tmp_path.iterdir()) == {real, other}


def test_a_new_file_has_the_usual_mode_and_a_private_one_is_never_open_to_others(tmp_path):
    write(ours := tmp_path / "ours", "")
    (usual := tmp_path / "usual").write_text("")
    assert ours.stat().st_mode == usual.stat().st_mode
    ours.chmod(0o600)
    with replacing(ours) as partial:
        assert stat.S_IMODE(partial.stat().st_mode) == 0o600


def test_a_link_to_nothing_stays_and_a_pipe_is_refused(tmp_path):
    (link := tmp_path / "link").symlink_to("real")
    write(link, "new")
    assert (link.is_symlink(), (tmp_path / "real").read_text()) == (True, "new")
    os.mkfifo(pipe := tmp_path / "pipe")
    with pytest.raises(ValueError, match="not a plain file"):
        write(pipe, "new")


def test_a_fit_replaces_any_releases_fit_but_another_file_only_if_told_to(tmp_path):
    fit, path = Fit.load(SAVED[-1]), tmp_path / "fit.json"
    for earlier in (b"", *map(Path.read_bytes, SAVED)):
        path.write_bytes(earlier)
        fit.save(path)
        assert Fit.load(path).coef_names == fit.coef_names
    path.write_text(notes := f'{{"best so far": {path.read_text()}}}')
    with pytest.raises(ValueError, match=r"not a saved fit.*overwrite=True"):
        fit.save(path)
    assert path.read_text() == notes
    fit.save(path, overwrite=True)
    assert Fit.load(path).coef_names == fit.coef_names
