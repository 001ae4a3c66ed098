caputo_add_module(harness USES support models LIBRARIES caputo_jansson)
target_compile_definitions(caputo_harness PUBLIC TEST_PROGRAM="$<TARGET_FILE:caputo_program>")
add_dependencies(caputo_harness caputo_program)
