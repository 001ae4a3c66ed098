caputo_add_test(tikhonov USES reproduce)
