caputo_add_test(conformance USES reference)
caputo_add_test(sabotage USES selftest)
