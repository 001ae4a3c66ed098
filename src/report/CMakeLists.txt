caputo_add_module(report PROGRAM_ONLY USES core)
