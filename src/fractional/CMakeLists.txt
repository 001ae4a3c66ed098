caputo_add_module(fractional USES core)
