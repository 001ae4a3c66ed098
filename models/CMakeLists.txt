caputo_add_module(models USES kernels LIBRARIES PkgConfig::Jansson)
