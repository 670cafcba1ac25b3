"""A notebook as a page, with the outputs that are stored in it."""

import html
from collections.abc import Iterator

import nbformat
from nbformat import NotebookNode


def as_markdown(text: str) -> str:
    """Convert the text of an `.ipynb` file."""
    cells = nbformat.reads(text, as_version=4).cells
    return "\n\n".join(block for cell in cells for block in _blocks(cell))


def _blocks(cell: NotebookNode) -> Iterator[str]:
    if cell.cell_type != "code":
        yield cell.source
        return
    yield f"```python\n{cell.source}\n```"
    for output in cell.outputs:
        data = output.get("data", {})
        if "image/png" in data:
            source = "data:image/png;base64," + "".join(data["image/png"].split())
            yield f'<div><img alt="The picture that the code above draws" src="{source}"></div>'
        else:
            text = output.text if output.output_type == "stream" else data["text/plain"]
            yield f'<pre class="output">{html.escape(text.rstrip())}</pre>'
