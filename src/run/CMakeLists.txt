find_package(Threads REQUIRED)
caputo_add_module(run USES train report settings LIBRARIES Threads::Threads OpenMP::OpenMP_C)
