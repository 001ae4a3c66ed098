caputo_add_module(problems USES descent settings report LIBRARIES OpenMP::OpenMP_C)
