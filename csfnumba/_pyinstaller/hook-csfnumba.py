"""The fitted coefficients, and the readers and codecs, which are imported by name."""

from PyInstaller.utils.hooks import collect_data_files, collect_submodules

datas = collect_data_files("csfnumba._coefficients")
hiddenimports = [*collect_submodules("csfnumba._files.formats"), *collect_submodules("imagecodecs")]
