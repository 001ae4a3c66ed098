caputo_add_module(pareto PROGRAM_ONLY USES core)
