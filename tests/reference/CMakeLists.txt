add_library(caputo_reference STATIC network.c forward.c gradients.c tiny.c)
caputo_publish_headers(caputo_reference reference PUBLIC)
target_link_libraries(caputo_reference PUBLIC caputo_support caputo_selftest caputo_fractional)

caputo_add_test(values USES reference)
