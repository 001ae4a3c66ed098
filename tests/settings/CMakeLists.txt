caputo_add_test(values USES settings)
caputo_add_test(recipes USES settings)
caputo_add_test(names USES settings data search)
caputo_add_test(networks USES settings models)
