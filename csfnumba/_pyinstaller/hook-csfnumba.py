"""The fitted coefficients, and the readers and codecs, which are imported by name."""

from PyInstaller.utils.hooks import collect_data_files, collect_submodules, copy_metadata

datas = collect_data_files("csfnumba._coefficients") + copy_metadata("imageio")
hiddenimports = [*collect_submodules("csfnumba._files.formats"), *collect_submodules("imagecodecs")]
hiddenimports += ["imageio.plugins.tifffile_v3"]
