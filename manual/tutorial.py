"""Runs the tutorial. `python -m manual.tutorial` stores the new outputs in it."""

import tempfile

import nbformat
from nbclient import NotebookClient
from nbformat import NotebookNode

from covert_env._support.atomic import write_text
from manual import ROOT

TUTORIAL = ROOT / "docs" / "tutorial.ipynb"


def read() -> NotebookNode:
    """The tutorial, as it is stored."""
    return nbformat.read(TUTORIAL, as_version=4)


def run(notebook: NotebookNode) -> NotebookNode:
    """Run every cell in a new kernel and an empty folder. A cell that fails raises."""
    with tempfile.TemporaryDirectory() as folder:
        NotebookClient(notebook, record_timing=False, coalesce_streams=True).execute(cwd=folder)
    # The kernel adds its versions, which would change the file from one machine to the next.
    notebook.metadata.language_info = {"name": "python"}
    return notebook


if __name__ == "__main__":
    write_text(TUTORIAL, nbformat.writes(run(read())) + "\n")
