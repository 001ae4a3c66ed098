caputo_add_module(problems USES descent LIBRARIES OpenMP::OpenMP_C)
