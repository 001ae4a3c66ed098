caputo_add_module(descent USES core direction fractional)
