set(check ${CMAKE_CURRENT_SOURCE_DIR}/includes.sh)
add_test(NAME structure/includes COMMAND ${check} ${PROJECT_SOURCE_DIR})

# The check must find both faults in a tree that has them.
set(faulty ${CMAKE_CURRENT_BINARY_DIR}/faulty)
file(MAKE_DIRECTORY ${faulty}/kernels ${faulty}/data)
file(WRITE ${faulty}/src/cli/main.c "#include \"core/a.h\"\n")
file(WRITE ${faulty}/src/core/a.c "#include \"models/b.h\"\n")
file(WRITE ${faulty}/models/b.h "#include \"core/a.h\"\n")
add_test(NAME structure/faulty_includes COMMAND ${check} ${faulty})
set_tests_properties(structure/faulty_includes PROPERTIES
  PASS_REGULAR_EXPRESSION "may include only.*in a circle")
