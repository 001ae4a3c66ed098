caputo_add_module(report USES core LIBRARIES caputo_jansson)
