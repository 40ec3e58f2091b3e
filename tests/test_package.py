"""What a stranger installs: the wheel, away from the checkout."""

import os
import re
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import pytest
from hatchling.builders.wheel import WheelBuilder
from packaging.requirements import Requirement

import crewlab

ROOT = Path(__file__).parents[1]


@pytest.mark.slow
def test_the_wheel_carries_what_init_lays_out(tmp_path):
    [wheel] = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(tmp_path / "site")
    program = "import crewlab.cli as c; c.main(['init', 'lab']); print(c.__file__)"
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    done = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, env=environment, capture_output=True)
    assert os.fsencode(tmp_path / "site") in done.stdout, done.stderr

    expected = {
        path.relative_to(ROOT)
        for path in (
            *ROOT.glob("notebooks/*.ipynb"),
            *ROOT.glob("data/*.toml"),
            *ROOT.glob("data/rules/*.toml"),
        )
    }
    for folder in (tmp_path / "lab", tmp_path / "site/crewlab/bundled"):
        assert {path.relative_to(folder) for path in folder.rglob("*") if path.is_file()} == expected


def test_the_citation_names_this_version():
    citation = (ROOT / "CITATION.cff").read_text(encoding="utf-8")
    assert re.findall(r"^version: (.*)", citation, re.MULTILINE) == [crewlab.__version__]


def test_the_lowest_pins_are_the_declared_floors():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = [
        line for name, lines in project["optional-dependencies"].items() if name != "dev" for line in lines
    ]
    pins = re.findall(r"^\w.*", (ROOT / "constraints-lowest.txt").read_text(encoding="utf-8"), re.MULTILINE)

    def by_name(lines):
        return {need.name: need.specifier for need in map(Requirement, lines) if not need.marker}

    assert by_name(pin.replace("==", ">=") for pin in pins) == by_name(project["dependencies"] + extras)


@pytest.mark.parametrize(
    ("system", "machine"), [("darwin", "x86_64"), ("darwin", "arm64"), ("win32", "AMD64")]
)
def test_each_system_has_one_pin_for_numba_and_an_intel_mac_one_with_a_wheel(system, machine):
    pins = map(
        Requirement, re.findall(r"^numba.*", (ROOT / "constraints.txt").read_text("utf-8"), re.MULTILINE)
    )
    [pin] = (
        pin for pin in pins if pin.marker.evaluate({"sys_platform": system, "platform_machine": machine})
    )
    assert str(pin.specifier).startswith("==0.62.") == (machine == "x86_64")
