caputo_add_test(pareto USES pareto)
