caputo_add_module(report USES core)
