add_subdirectory(harness)
add_subdirectory(released)

# One suite per file. They run the program as users do, and may use any module to make their inputs.
get_property(modules GLOBAL PROPERTY caputo_modules)
file(GLOB suites CONFIGURE_DEPENDS *.c)
foreach(suite IN LISTS suites)
  get_filename_component(name ${suite} NAME_WE)
  caputo_add_test(${name} USES harness LIBRARIES ${modules})
endforeach()
target_link_libraries(test_cli_gradient_network PRIVATE caputo_trainings)
target_link_libraries(test_cli_data PRIVATE caputo_files)
target_compile_definitions(test_cli_released PRIVATE TEST_RELEASED="${CMAKE_CURRENT_SOURCE_DIR}/released")
