find_package(Threads REQUIRED)
caputo_add_module(search USES run train problems pareto settings report
  LIBRARIES Threads::Threads OpenMP::OpenMP_C)
