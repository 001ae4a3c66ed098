# Builds within the project, or alone against an installed copy:
#     cmake -S examples -B build-examples -DCMAKE_PREFIX_PATH=PREFIX
cmake_minimum_required(VERSION 3.21)
project(caputo_examples LANGUAGES C)
enable_testing()

if(NOT TARGET caputo::caputo)
  find_package(caputo 0.1 REQUIRED)
endif()

# Each C file is a program that sees only the public API, and exits with 0 if its result is right.
file(GLOB programs CONFIGURE_DEPENDS *.c)
foreach(program IN LISTS programs)
  get_filename_component(name ${program} NAME_WE)
  add_executable(example_${name} ${program})
  target_link_libraries(example_${name} PRIVATE caputo::caputo m)
  if(TARGET caputo_options)
    # The project's warnings and sanitizers, without its include paths or definitions.
    target_compile_options(example_${name} PRIVATE
      $<TARGET_PROPERTY:caputo_options,INTERFACE_COMPILE_OPTIONS>)
    target_link_options(example_${name} PRIVATE
      $<TARGET_PROPERTY:caputo_options,INTERFACE_LINK_OPTIONS>)
  endif()
  add_test(NAME examples/${name} COMMAND example_${name})
  set_tests_properties(examples/${name} PROPERTIES TIMEOUT 600 ENVIRONMENT OMP_WAIT_POLICY=passive)
endforeach()
