"""The networks' weights, and the readers and codecs, which are imported by name."""

from PyInstaller.utils.hooks import can_import_module, collect_data_files, collect_submodules, copy_metadata

datas = collect_data_files("csfnumba._networks.weights") + copy_metadata("imageio")
hiddenimports = [*collect_submodules("csfnumba._files.formats"), *collect_submodules("imagecodecs")]
hiddenimports += ["imageio.plugins.tifffile_v3"]
# Compiled modules import these, where PyInstaller cannot see it.
hiddenimports += filter(can_import_module, ["isal.igzip_lib", "Imath"])
