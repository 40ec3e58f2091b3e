"""Small notebooks for the tests of what runs them."""

import nbformat
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

# As the package's `record`, without the second that importing pandas takes.
RECORD = """
from IPython.display import display
def record(**values):
    result = {"kind": "record", "values": list(values.items())}
    display({"text/plain": ""}, raw=True, metadata={"crewlab": result})
"""


def write_notebook(path, parameters, code, text="# A title"):
    cells = [
        new_markdown_cell(text),
        new_code_cell(parameters, metadata={"tags": ["parameters"]}),
        new_code_cell(RECORD + code),
    ]
    kernel = {"name": "somebody-elses-kernel", "display_name": "Elsewhere", "language": "python"}
    path.parent.mkdir(parents=True, exist_ok=True)
    nbformat.write(new_notebook(cells=cells, metadata={"kernelspec": kernel}), path)
    return path
