caputo_add_module(models USES core LIBRARIES PkgConfig::Jansson)
