caputo_add_module(front USES run pareto)
