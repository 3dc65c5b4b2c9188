"""The manual's examples run, and its links lead somewhere."""

import dataclasses
import re
import subprocess
import sys
from pathlib import Path

import pytest

import mmfblocks as mmf

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLE = re.compile(r"(<!-- not run:[^\n]*-->\n+)?^```python\n(.*?)^```", re.DOTALL | re.MULTILINE)


def examples(page):
    return [code for excuse, code in EXAMPLE.findall(page.read_text()) if not excuse]


@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=lambda page: page.name)
def test_examples_run(page, tmp_path):
    (tmp_path / "page.py").write_text("\n".join(examples(page)))
    result = subprocess.run(
        [sys.executable, "page.py"], cwd=tmp_path, capture_output=True, text=True, timeout=200
    )
    assert result.returncode == 0, result.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\((?!https?:)([^)#\s]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_every_block_and_setting_is_in_the_manual():
    manual = "".join(page.read_text() for page in PAGES)
    classes = [each for name in mmf.__all__ if isinstance(each := getattr(mmf, name), type)]
    blocks = [each for each in classes if issubclass(each, mmf.Block)]
    names = {block.__name__ for block in blocks} | {
        f.name for block in blocks for f in dataclasses.fields(block)
    }
    assert sorted(name for name in names if not re.search(rf"[`(., ]{name}[`(),= ]", manual)) == []
