caputo_add_module(report USES core LIBRARIES PkgConfig::Jansson)
