"""What notebooks call to open a study and show results, and what runs them: sweeps and the report."""

from crewlab.workbench.compiling import compile_solver
from crewlab.workbench.grid import parse_grid
from crewlab.workbench.outputs import finding, record, show_figure, show_table
from crewlab.workbench.reproduce import figures, gather
from crewlab.workbench.studies import open_study
from crewlab.workbench.sweeps import sweep

__all__ = [
    "compile_solver",
    "figures",
    "finding",
    "gather",
    "open_study",
    "parse_grid",
    "record",
    "show_figure",
    "show_table",
    "sweep",
]
