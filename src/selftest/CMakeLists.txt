caputo_add_module(selftest USES kernels core)
