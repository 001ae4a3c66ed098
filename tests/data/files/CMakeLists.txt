caputo_add_module(files USES support data)
