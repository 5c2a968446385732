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
  - shapely>=2.1
  - pint
  - pydantic>=2
  - rich
  - safetensors
  - tomli-w
  - jinja2
  - threadpoolctl
  - lazy-loader
  - openpyxl
  - defusedxml
  - ezdxf
  - svgelements
  - trimesh
  - charset-normalizer  # trimesh reads text that is not UTF-8 with it
  - scikit-image  # finds the joints in photographs
  # Development
  - pytest
  - pytest-xdist
  - nbclient  # runs the example notebook
  - ipykernel
  - hypothesis
  - ruff
  - mypy
  - mkdocs  # builds the manual as a site
  - hatchling  # the test of the wheel builds it offline
  - pip
  - pip:
      - pyadjoint-ad==2026.10.0
      - dolfinx-external-operator==0.11.0
      - petsctools  # pyadjoint drives TAO with it
      - manifold3d
      - ipctk>=1.6  # self-contact in the solid
      - chardet>=7.8  # it tells the encoding of a table
      # Development
      - import-linter
      # It opens the exported 3MF files, and has no wheel for Linux on Arm.
      - lib3mf; sys_platform != "linux" or platform_machine == "x86_64"
      - playwright  # drives Chromium through the report
