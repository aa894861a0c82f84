"""The README's examples run, and the manual matches the code."""

import doctest
import re
import shlex
from dataclasses import fields

import pytest

import streamproc
from streamproc.service.settings import Settings
from tests.examples import blocks, commands, matches
from tests.processes import run
from tests.support import ROOT

README = (ROOT / "README.md").read_text()
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def check_python_session(page):
    text = "".join(blocks(page, "pycon"))
    session = doctest.DocTestParser().get_doctest(text, {}, "page", None, 0)
    failed, attempted = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(session)
    assert (failed, attempted > 0) == (0, True)


def test_the_readmes_examples_print_what_it_shows(lab, start, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    check_python_session(README)

    url = lab.url()
    examples = commands(README.replace("kafka://127.0.0.1:9092/edges", url))
    assert len(examples) >= 3
    for command, shown in examples:
        _, *arguments = shlex.split(command)
        if arguments[0] == "serve":
            start(*arguments).await_log("published")
            assert lab.results(url)
            continue
        done = run(*arguments)
        assert done.returncode == 0
        assert matches(shown, done.stdout), done.stdout


def test_the_python_pages_examples_print_what_it_shows():
    check_python_session((ROOT / "docs/python.md").read_text())


def names_in_tables(page):
    first_cells = re.findall(r"^\| (.*?) \|", (ROOT / "docs" / page).read_text(), re.MULTILINE)
    return set(re.findall(r"`(\w+)`", " ".join(first_cells)))


def test_every_setting_and_result_field_is_documented():
    assert names_in_tables("settings.md") == set(Settings.names())
    assert names_in_tables("stored-formats.md") >= {f.name for f in fields(streamproc.Result)}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
