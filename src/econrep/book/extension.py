"""The Sphinx extension that adapts Jupyter Book to these notebooks."""

import json
from typing import Any


def setup(app: Any) -> dict[str, bool]:
    app.connect("source-read", _copy_alt_text)
    app.connect("html-page-context", _drop_thebe)
    app.connect("autodoc-process-signature", _hide_constructors)
    return {"parallel_read_safe": True}


def _copy_alt_text(app: Any, docname: str, source: list[str]) -> None:
    """MyST-NB reads alt text from a cell's metadata only, where code cannot put it."""
    if not str(app.env.doc2path(docname)).endswith(".ipynb"):
        return
    notebook = json.loads(source[0])
    for cell in notebook["cells"]:
        for output in cell.get("outputs", []):
            if alt := output.get("metadata", {}).get("image/png", {}).get("alt"):
                cell["metadata"].setdefault("mystnb", {})["image"] = {"alt": alt}
    source[0] = json.dumps(notebook)


def _drop_thebe(app: Any, page: str, template: str, context: dict[str, Any], doctree: Any) -> None:
    """We do not use Thebe, and Jupyter Book adds its script twice, which is a console error."""
    context["script_files"][:] = [
        script
        for script in context["script_files"]
        if "thebe" not in f"{script.filename} {script.attributes.get('body', '')}"
    ]


def _hide_constructors(app: Any, what: str, name: str, documented: Any, *_: Any) -> Any:
    """Results come from the estimators, so their constructors are no part of the interface."""
    return ("", None) if what == "class" and not name.endswith(".Penalty") else None
