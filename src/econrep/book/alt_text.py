"""A Sphinx extension that gives each figure the alt text stored with its output."""

import json
from typing import Any


def setup(app: Any) -> dict[str, bool]:
    app.connect("source-read", _copy_to_cells)
    return {"parallel_read_safe": True}


def _copy_to_cells(app: Any, docname: str, source: list[str]) -> None:
    """MyST-NB reads alt text from a cell's metadata only, where code cannot put it."""
    if not str(app.env.doc2path(docname)).endswith(".ipynb"):
        return
    notebook = json.loads(source[0])
    for cell in notebook["cells"]:
        for output in cell.get("outputs", []):
            if alt := output.get("metadata", {}).get("image/png", {}).get("alt"):
                cell["metadata"].setdefault("mystnb", {})["image"] = {"alt": alt}
    source[0] = json.dumps(notebook)
