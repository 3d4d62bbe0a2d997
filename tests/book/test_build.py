import re
import subprocess

import pytest

from econrep import book
from econrep.locations import ROOT


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    (tmp_path / "_config.yml").write_bytes((ROOT / "_config.yml").read_bytes())
    subprocess.run(["git", "init", "-q"], cwd=tmp_path, check=True)
    monkeypatch.setattr(book, "ROOT", tmp_path)
    monkeypatch.delenv("GITHUB_REPOSITORY", raising=False)
    monkeypatch.delenv("GITHUB_SERVER_URL", raising=False)
    return tmp_path


@pytest.mark.parametrize(
    ("remote", "expected"),
    [
        ("git@github.com:owner/name.git", "https://github.com/owner/name"),
        ("https://user:secret@github.com/owner/name.js/", "https://github.com/owner/name.js"),
        ("https://notgithub.com/owner/name", None),
        ("../elsewhere", None),
    ],
)
def test_the_address_comes_from_a_github_remote(checkout, remote, expected):
    subprocess.run(["git", "remote", "add", "origin", remote], cwd=checkout, check=True)
    assert book.repository_url() == expected


def test_the_setting_comes_before_the_environment(checkout, monkeypatch):
    monkeypatch.setenv("GITHUB_REPOSITORY", "from/actions")
    assert book.repository_url() == "https://github.com/from/actions"
    assert book.repository_url("https://github.com/a/b.git") == "https://github.com/a/b"


@pytest.fixture
def small_book(checkout):
    (checkout / "book/_static").mkdir(parents=True)
    (checkout / "data").mkdir()
    (checkout / "data/README.md").touch()
    (checkout / "_toc.yml").write_text("format: jb-book\nroot: book/scorecard\n")
    (checkout / "book/scorecard.md").write_text(
        "---\nfile_format: mystnb\nkernelspec: {name: python3}\n---\n# A page\n"
    )
    return checkout


@pytest.mark.parametrize("known", [False, True])
def test_buttons_are_shown_only_with_an_address(small_book, monkeypatch, known):
    if known:
        monkeypatch.setenv("GITHUB_REPOSITORY", "owner/name")
    book.build_book(small_book / "site")
    page = (small_book / "site/book/scorecard.html").read_text(encoding="utf-8")
    links = set(re.findall(r'href="https://((?:mybinder|github)[^"]*)"', page))
    binder = "mybinder.org/v2/gh/owner/name/main?urlpath=lab/tree/book/scorecard.md"
    assert links == ({"github.com/owner/name", binder} if known else set())


def test_a_warning_fails_the_build(small_book):
    (small_book / "book/scorecard.md").write_text("# A page\n\n[a link](absent.md)\n")
    with pytest.raises(ValueError, match=r"did not build.*absent\.md"):
        book.build_book(small_book / "site")
    assert not (small_book / "site").exists()


def test_a_folder_of_other_files_is_left_alone(tmp_path):
    (tmp_path / "index.html").write_text("mine")
    with pytest.raises(ValueError, match="holds other files"):
        book.build_book(tmp_path)
