caputo_add_module(run USES train report settings)
