find_package(Threads REQUIRED)
caputo_add_module(search USES train problems pareto report
  LIBRARIES PkgConfig::Jansson Threads::Threads OpenMP::OpenMP_C)
