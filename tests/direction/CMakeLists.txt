caputo_add_test(smooth SOURCES smooth.c jacobian.c USES direction)
caputo_add_test(composite SOURCES composite.c jacobian.c USES direction)
caputo_add_test(rules SOURCES rules.c jacobian.c USES settings)
caputo_add_test(minimax USES direction)
