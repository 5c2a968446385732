# The one definition of the stack. ./run builds it on first use, and again when this file changes.
name: cprior_fem
channels:
  - conda-forge
dependencies:
  - python=3.12
  - fenics-dolfinx=0.11
  - mpich
  - petsc=*=*real*
  - petsc4py
  - mpi4py
  - python-gmsh=4.15
  - pytorch-cpu=2.13
  - c-compiler  # FFCx compiles the forms
  - libblas=*=*openblas  # it factorises faster than MKL on AMD processors
  - numpy
  - scipy
  - matplotlib-base
  - meshio
  - shapely
  - pint
  - pydantic>=2
  - rich
  - safetensors
  - tomli-w
  - jinja2
  - threadpoolctl
  - openpyxl
  - defusedxml
  - ezdxf
  - svgelements
  - trimesh
  # Development
  - pytest
  - hypothesis
  - ruff
  - mypy
  - hatchling  # the test of the wheel builds it offline
  - pip
  - pip:
      - pyadjoint-ad==2026.10.0
      - dolfinx-external-operator==0.11.0
      - manifold3d
      # Development
      - import-linter
      - lib3mf  # opens the exported 3MF files
      - playwright  # drives Chromium through the report
