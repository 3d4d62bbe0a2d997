import subprocess
import sys

# What tqdm takes for a notebook that has no widgets.
KERNEL = """
import sys, types
sys.modules["ipykernel.zmqshell"] = sys.modules["ipywidgets"] = None
sys.modules["IPython"] = types.SimpleNamespace(get_ipython=object)
"""
FETCH = """
from pathlib import Path
from econrep.downloads import Remote, fetch
fetch(Remote("data.csv", "", check=Path.exists))
"""


def complaints(code):
    command = [sys.executable, "-c", KERNEL + code]
    return subprocess.run(command, capture_output=True, text=True, check=True).stderr


def test_fetching_is_silent_in_a_notebook_without_widgets(tmp_path, monkeypatch):
    (tmp_path / "data.csv").touch()
    monkeypatch.setenv("ECONREP_MIRROR", str(tmp_path))
    assert "IProgress not found" in complaints("import pooch")
    assert complaints(FETCH) == ""
