caputo_add_module(selftest PROGRAM_ONLY USES kernels core)
