caputo_add_test(random)
