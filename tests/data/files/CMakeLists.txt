caputo_add_module(files PROGRAM_ONLY USES support data)
