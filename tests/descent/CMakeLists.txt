caputo_add_test(recipe SOURCES recipe.c bowls.c USES settings)
caputo_add_test(loop SOURCES loop.c bowls.c USES settings)
