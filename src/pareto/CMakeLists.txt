caputo_add_module(pareto USES data settings report)
