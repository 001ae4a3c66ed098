caputo_add_module(pareto USES core)
