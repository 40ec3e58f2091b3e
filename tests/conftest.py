import gc
from collections import Counter
from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"

# The libraries and the cached problems are millions of objects, which the collector would search over and over.
gc.set_threshold(100_000)


def pytest_addoption(parser):
    parser.addoption(
        "--one-in", type=int, default=1, metavar="N", help="run each Nth case of a parametrised test"
    )


def pytest_itemcollected(item):
    if "browser" in item.fixturenames:
        item.add_marker("browser")


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(config, items):
    seen = Counter()
    kept = []
    for item in items:
        if seen[item.function] % config.getoption("one_in") == 0:
            kept.append(item)
        else:
            config.hook.pytest_deselected(items=[item])
        seen[item.function] += 1
    # The longest first, so that no process waits long for the others at the end.
    items[:] = sorted(kept, key=lambda item: item.get_closest_marker("notebook") is None)


@pytest.fixture(scope="session")
def shared():
    """Look up outside data, which is read in place; skip the test where it is absent."""

    def find(relative):
        path = SHARED / relative
        if not path.exists():
            pytest.skip(f"outside data is absent: ../shared/{relative}")
        return path

    return find
