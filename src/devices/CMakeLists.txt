# The last three are linked for their versions.
caputo_add_module(devices USES kernels selftest train settings report
  LIBRARIES caputo_zlib caputo_curl caputo_archive)
