# Jobs run in Snakemake's own Python, and this file is ignored, unless you pass `--sdm conda`.
# radlep itself then still comes from the environment that holds Snakemake. It is tested with Python 3.11 in both.
channels: [conda-forge]
dependencies:
  - python=3.11
  - pip
  - pip: [gvar>=13, h5py>=3.10, jinja2>=3.1, lsqfit>=13, matplotlib>=3.8, numpy>=2.0, pandas>=3, psutil>=5.9, pydantic>=2.7,
          pypdfium2>=5, pyyaml>=6, scipy>=1.13]
