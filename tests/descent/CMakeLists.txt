caputo_add_test(algorithm SOURCES algorithm.c bowls.c USES settings)
caputo_add_test(share USES descent)
caputo_add_test(loop SOURCES loop.c bowls.c USES settings)
