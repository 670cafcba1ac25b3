"""The site's files. They keep their paths in the repository, so links work here and on GitHub."""

import posixpath
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files, InclusionLevel

from manual import ROOT, notebook

_LINK = re.compile(r"\]\(([^)#\s]+)")
_IMAGES = (".gif", ".jpg", ".png", ".svg")


class _Converted(File):
    """A file that is not Markdown, and is shown as a page. Links to it need no change."""

    def is_documentation_page(self) -> bool:
        return True


def lay_out_as_repository(files: Files, config: MkDocsConfig) -> Files:
    """Move the files of `docs/` under that name, and add the two pages beside it."""
    site = Files([_file(name, config) for name in ("README.md", "CONTRIBUTING.md")])
    site.append(File("manual/site.css", str(ROOT), config.site_dir, use_directory_urls=False))
    for file in files:
        in_docs = file.src_dir == config.docs_dir
        site.append(_file(f"docs/{file.src_uri}", config) if in_docs else file)
    return site


def add_linked_files(site: Files, config: MkDocsConfig) -> None:
    """Add each file of the repository that a page links to, such as an example or the licence."""
    unread = list(site.documentation_pages())
    while unread:
        page = unread.pop()
        for target in _LINK.findall(page.content_string):
            name = posixpath.normpath(posixpath.join(posixpath.dirname(page.src_uri), target))
            inside = not name.startswith(("/", "../"))
            if inside and name not in site.src_uris and (_root(config) / name).is_file():
                file = _file(name, config)
                file.inclusion = InclusionLevel.NOT_IN_NAV
                site.append(file)
                if name.endswith(".md"):
                    unread.append(file)


def _root(config: MkDocsConfig) -> Path:
    return Path(config.docs_dir).parent


def _file(name: str, config: MkDocsConfig) -> File:
    root = _root(config)
    if name.endswith((".md", *_IMAGES)):
        return File(name, str(root), config.site_dir, use_directory_urls=False)
    page = _Converted(
        name, str(root), config.site_dir, use_directory_urls=False, dest_uri=f"{name}.html"
    )
    text = page.content_string
    page.content_string = (
        notebook.as_markdown(text) if name.endswith(".ipynb") else _listing(name, text)
    )
    return page


def _listing(name: str, text: str) -> str:
    """A browser would download a source file, and not show it."""
    language = Path(name).suffix.lstrip(".") or "text"
    header = "---\nsearch:\n  exclude: true\n---\n"
    return f"{header}# `{name}`\n\n````{language}\n{text.rstrip()}\n````\n"
