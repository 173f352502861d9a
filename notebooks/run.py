"""Run every notebook here, and fail if a cell does. With --save, store the outputs.

Two run at a time, or as many as the environment variable JOBS says.
"""

import os
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import nbformat
from nbclient import NotebookClient


def run(path: Path) -> str:
    notebook = nbformat.read(path, as_version=4)
    NotebookClient(notebook, timeout=900, record_timing=False, store_widget_state=False).execute()
    if "--save" in sys.argv:
        for cell in notebook.cells:  # other libraries' warnings name the paths of whoever ran it
            if cell.cell_type == "code":
                cell.outputs = [output for output in cell.outputs if output.get("name") != "stderr"]
        nbformat.write(notebook, path)
    return f"{path.name} ran."


if __name__ == "__main__":
    with ProcessPoolExecutor(int(os.environ.get("JOBS", 2))) as pool:
        for line in pool.map(run, sorted(Path(__file__).parent.glob("*.ipynb"))):
            print(line, flush=True)
