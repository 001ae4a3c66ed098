caputo_add_module(reproduce USES problems pareto report)
