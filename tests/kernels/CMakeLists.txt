caputo_add_test(conformance EACH_INSTRUCTION_SET USES selftest)
caputo_add_test(sabotage USES selftest)
caputo_add_test(winograd EACH_INSTRUCTION_SET USES kernels)
