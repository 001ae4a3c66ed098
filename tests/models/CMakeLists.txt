caputo_add_test(architecture USES models)
caputo_add_test(matching USES models)
caputo_add_test(safetensors USES models)
caputo_add_test(weights USES models)
