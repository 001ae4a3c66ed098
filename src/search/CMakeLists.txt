find_package(Threads REQUIRED)
caputo_add_module(search PROGRAM_ONLY USES train problems pareto report
  LIBRARIES PkgConfig::Jansson Threads::Threads OpenMP::OpenMP_C)
