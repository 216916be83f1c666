name: kdlib
channels:
  - conda-forge
dependencies:
  - python=3.12
  - numpy>=2.0
  - scipy>=1.13
  - matplotlib>=3.10
  - pillow>=10.1
  - ipywidgets>=8.1
  - ipykernel>=7.1  # Binder starts from 7.0, which cannot update a widget from a thread
  - jupyterlab>=4.2
  - pandas>=2.2.2
  - openpyxl>=3.1
  - threadpoolctl>=3.5
  - tqdm>=4.66
  - tifffile>=2024.2
  - voila>=0.5.8
  - h5py>=3.11
  - astropy>=6.1
  - pytest>=8
  - nbval>=0.11
  - pytest-xdist>=3.6
  - pyyaml
  - pip
  - pip:
      - periodictable>=2.0  # pure Python, and some mirrors of conda-forge stop at 1.5
      - -e .
