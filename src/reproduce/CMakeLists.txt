caputo_add_module(reproduce USES search problems pareto settings report LIBRARIES ${CMAKE_DL_LIBS})
