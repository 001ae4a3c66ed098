caputo_add_module(direction USES core)
