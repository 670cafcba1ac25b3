"""The manual builds as a site that needs no network, and a fault in it fails the build."""

import logging
import re

import pytest
from mkdocs.commands.build import build
from mkdocs.config import load_config
from mkdocs.exceptions import Abort

from manual import ROOT, tables

README = "# Home\n\n[A](docs/a.md#a-heading-with-code) [An example](examples/net.toml)\n"
PAGE = "# A\n\n## A heading, with `code`\n\n[Home](../README.md#home)\n\n"


@pytest.fixture
def build_with(tmp_path, monkeypatch, caplog):
    """Builds a small repository with the manual's own settings, and returns the site's folder."""
    caplog.set_level(logging.WARNING)
    # A failed build leaves its counter of warnings behind.
    logger = logging.getLogger("mkdocs")
    monkeypatch.setattr(logger, "handlers", [])

    def build_with(text="", other_files=(), nav=()):
        files = {
            "README.md": README,
            "CONTRIBUTING.md": "# Contributing",
            "docs/a.md": PAGE + text,
            "examples/net.toml": 'name = "<b>"',
            **dict(other_files),
        }
        for name, content in files.items():
            (tmp_path / name).parent.mkdir(exist_ok=True)
            (tmp_path / name).write_text(content, "utf-8")
        config = load_config(
            str(ROOT / "mkdocs.yml"),
            docs_dir=str(tmp_path / "docs"),
            site_dir=str(tmp_path / "site"),
            nav=["README.md", "CONTRIBUTING.md", "docs/a.md", *nav],
        )
        build(config)
        return tmp_path / "site"

    return build_with


def test_a_sound_manual_builds_with_equations_and_loads_nothing_from_the_network(build_with):
    site = build_with("Let $a < b$ cost `$x$`.\n\n$$\n\\frac{1}{2}\n$$\n")
    page = (site / "docs/a.html").read_text("utf-8")
    assert page.count("<math") == 2
    assert "<mfrac><mrow><mn>1</mn></mrow><mrow><mn>2</mn></mrow></mfrac>" in page
    assert "<code>$x$</code>" in page
    loaded = re.findall(r'<(?:script|link|img)\b[^>]*(?:src|href)="([^"]+)"', page)
    assert len(loaded) > 3
    assert [name for name in loaded if not (site / "docs" / name).is_file()] == []
    assert "A heading, with" in (site / "search/search_index.js").read_text("utf-8")
    assert 'href="examples/net.toml.html"' in (site / "index.html").read_text("utf-8")
    assert "&lt;b&gt;" in (site / "examples/net.toml.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("fault", "named"),
    [
        ({"text": "[gone](gone.md)"}, "gone.md"),
        ({"text": "[gone](../examples/gone.py)"}, "gone.py"),
        ({"text": "[gone](../README.md#gone)"}, "#gone"),
        ({"text": "$\\gone{x}$"}, "cannot typeset \\gone"),
        ({"text": "So\n$$x$$\nholds."}, "needs a blank line"),
        ({"other_files": {"docs/unlisted.md": "# Unlisted"}}, "docs/unlisted.md"),
    ],
    ids=["page", "file", "anchor", "command", "equation", "nav"],
)
def test_a_fault_fails_the_build_and_is_named(build_with, caplog, fault, named):
    with pytest.raises(Abort):
        build_with(**fault)
    assert named in caplog.text


@pytest.mark.slow
def test_the_reference_has_every_public_name_and_shows_examples_as_code(build_with):
    from covert_bench import study

    site = build_with(nav=["reference/covert_bench.study.md"])
    page = (site / "reference/covert_bench.study.html").read_text("utf-8")
    assert [n for n in study.__all__ if f'id="covert_bench.study.{n}"' not in page] == []
    assert '<span class="gp">&gt;&gt;&gt; </span>' in page


@pytest.mark.parametrize("path", tables.PAGES)
def test_the_committed_tables_are_fresh(path):
    page = path.read_text("utf-8")
    assert page == tables.refreshed(page), f"Run `make docs`, and commit {path.name}."


def test_only_what_lies_between_the_marks_is_rewritten():
    page = tables.refreshed("Above\n<!-- metrics -->\nstale\n<!-- /metrics -->\nBelow\n")
    assert page.startswith("Above\n<!-- metrics -->\n")
    assert page.endswith("<!-- /metrics -->\nBelow\n")
    assert "stale" not in page
    assert "| `delay_ms` | Delay (ms) | lower | " in page
    with pytest.raises(ValueError, match="must hold"):
        tables.refreshed("<!-- metrics -->\nAll of this would be lost.")
