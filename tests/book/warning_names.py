"""Finding the inference warnings in the source."""

import ast
from pathlib import Path

import econrep

PACKAGE = Path(econrep.__file__).parent


def names_in_the_code():
    """Each inference warning's name, with the files that give it."""
    found = {}
    for path in PACKAGE.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "doubt":
                found.setdefault(node.args[0].value, set()).add(path.relative_to(PACKAGE))
    return found
