find_package(PkgConfig REQUIRED)
pkg_check_modules(Check REQUIRED IMPORTED_TARGET check)

# The exit status by which a test says that it cannot run here.
set(skipped 77)

# caputo_add_test(NAME [EACH_INSTRUCTION_SET] [SOURCES file...] [USES module...]
#                 [LIBRARIES library...] [LABELS label...])
# One Check suite, from NAME.c unless SOURCES says otherwise. CTest knows it as FOLDER/NAME, or with
# EACH_INSTRUCTION_SET as FOLDER/NAME/SET, which runs under CAPUTO_ISA=SET.
function(caputo_add_test name)
  cmake_parse_arguments(PARSE_ARGV 1 arg EACH_INSTRUCTION_SET "" "SOURCES;USES;LIBRARIES;LABELS")
  get_filename_component(folder ${CMAKE_CURRENT_SOURCE_DIR} NAME)
  if(NOT arg_SOURCES)
    set(arg_SOURCES ${name}.c)
  endif()
  list(TRANSFORM arg_USES PREPEND caputo_)
  add_executable(test_${folder}_${name} ${arg_SOURCES})
  target_link_libraries(test_${folder}_${name} PRIVATE caputo_support ${arg_USES} ${arg_LIBRARIES})
  set(tests ${folder}/${name})
  if(arg_EACH_INSTRUCTION_SET)
    set(tests ${tests}/portable ${tests}/avx2 ${tests}/avx512)
  endif()
  foreach(test IN LISTS tests)
    add_test(NAME ${test} COMMAND test_${folder}_${name})
    # Tests run side by side, where threads that spin would starve each other.
    set_tests_properties(${test} PROPERTIES LABELS "${arg_LABELS}" TIMEOUT 600
      SKIP_RETURN_CODE ${skipped} ENVIRONMENT OMP_WAIT_POLICY=passive)
    if(arg_EACH_INSTRUCTION_SET)
      get_filename_component(set ${test} NAME)
      set_property(TEST ${test} APPEND PROPERTY ENVIRONMENT CAPUTO_ISA=${set})
    endif()
  endforeach()
endfunction()

# caputo_skip_tests(REASON NAME...)
# Stands in for tests that this build lacks the means for, so that CTest lists them as skipped.
function(caputo_skip_tests reason)
  get_filename_component(folder ${CMAKE_CURRENT_SOURCE_DIR} NAME)
  foreach(name IN LISTS ARGN)
    add_test(NAME ${folder}/${name} COMMAND ${CMAKE_COMMAND} -E echo "skipped: ${reason}")
    set_tests_properties(${folder}/${name} PROPERTIES SKIP_REGULAR_EXPRESSION "^skipped: ")
  endforeach()
endfunction()

file(GLOB lists CONFIGURE_DEPENDS */CMakeLists.txt)
foreach(list IN LISTS lists)
  get_filename_component(folder ${list} DIRECTORY)
  add_subdirectory(${folder})
endforeach()
