"""The benchmarks. asv runs these files against any commit, so they import only csfnumba's public names."""

import os

# By default compiled kernels lie beside the package, which asv installs anew for each commit and round.
if os.environ.get("ASV_ENV_TYPE") == "virtualenv":
    os.environ.setdefault("NUMBA_CACHE_DIR", os.path.join(os.environ["ASV_ENV_DIR"], "kernels"))
