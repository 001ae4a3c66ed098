caputo_add_test(report USES report)
