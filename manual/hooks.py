"""The points at which MkDocs calls our code."""

from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import Files
from mkdocs.structure.pages import Page

from manual import equations, offline, pages, reference


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Add what is not a page in `docs/`."""
    site = pages.lay_out_as_repository(files, config)
    for page in reference.pages(config):
        site.append(page)
    pages.add_linked_files(site, config)
    return site


def on_page_content(html: str, page: Page, **_: object) -> str:
    """Typeset the equations."""
    return equations.typeset(html, page.file.src_uri)


def on_config(config: MkDocsConfig) -> None:
    """Have each page load what search needs without a server."""
    config.extra["polyfills"] = [offline.SCRIPT]


def on_post_build(config: MkDocsConfig) -> None:
    """Write what search needs without a server."""
    offline.write_search_scripts(Path(config.site_dir))
