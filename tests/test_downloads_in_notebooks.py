import subprocess
import sys

FETCH_IN_A_KERNEL = """
import sys, types
from pathlib import Path
kernel = types.SimpleNamespace(config={"IPKernelApp": {}})
sys.modules.update(IPython=types.SimpleNamespace(get_ipython=lambda: kernel), ipywidgets=None)
from econrep.downloads import Remote, fetch
print(fetch(Remote("data.csv", "", check=Path.exists)).name)
"""


def test_fetching_is_silent_in_a_notebook_without_widgets(tmp_path, monkeypatch):
    (tmp_path / "data.csv").touch()
    monkeypatch.setenv("ECONREP_MIRROR", str(tmp_path))
    done = subprocess.run([sys.executable, "-c", FETCH_IN_A_KERNEL], capture_output=True, text=True)
    assert (done.stdout.strip(), done.stderr) == ("data.csv", "")
