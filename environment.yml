# The dependencies stand in pyproject.toml. From this folder: conda env create -f environment.yml
name: crewlab
channels:
  - conda-forge
dependencies:
  - python>=3.11,<3.14
  - pip
  - pip:
      - --constraint constraints.txt
      - --editable .[dev]
