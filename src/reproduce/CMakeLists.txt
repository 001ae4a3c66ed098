caputo_add_module(reproduce PROGRAM_ONLY USES problems pareto report)
