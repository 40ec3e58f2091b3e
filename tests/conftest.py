from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    """Look up outside data, which is read in place; skip the test where it is absent."""

    def find(relative):
        path = SHARED / relative
        if not path.exists():
            pytest.skip(f"outside data is absent: ../shared/{relative}")
        return path

    return find


def _tune(monkeypatch, **sizes):
    from crewlab.solver.search import TUNING

    for name, size in sizes.items():
        monkeypatch.setattr(TUNING, name, size)


@pytest.fixture
def tree_alone(monkeypatch):
    """Close no node by an integer program, so that branching must do all the work."""
    _tune(monkeypatch, closing_columns=0, last_legs=10**6, window_legs=10**6)


@pytest.fixture
def large_scale(monkeypatch):
    """Send a small problem through the interior-point method, the dive and the windows."""
    _tune(monkeypatch, interior_legs=1, last_legs=3, window_legs=4)
