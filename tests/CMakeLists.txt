pkg_check_modules(Check REQUIRED IMPORTED_TARGET check)

# caputo_add_test(NAME [SOURCES file...] [USES module...] [LIBRARIES library...] [LABELS label...])
# One Check suite, from NAME.c unless SOURCES says otherwise. CTest knows it as FOLDER/NAME.
function(caputo_add_test name)
  cmake_parse_arguments(PARSE_ARGV 1 arg "" "" "SOURCES;USES;LIBRARIES;LABELS")
  get_filename_component(folder ${CMAKE_CURRENT_SOURCE_DIR} NAME)
  if(NOT arg_SOURCES)
    set(arg_SOURCES ${name}.c)
  endif()
  list(TRANSFORM arg_USES PREPEND caputo_)
  add_executable(test_${folder}_${name} ${arg_SOURCES})
  target_link_libraries(test_${folder}_${name} PRIVATE caputo_support ${arg_USES} ${arg_LIBRARIES})
  add_test(NAME ${folder}/${name} COMMAND test_${folder}_${name})
  # Tests run side by side, where threads that spin would starve each other.
  set_tests_properties(${folder}/${name} PROPERTIES
    LABELS "${arg_LABELS}" TIMEOUT 600 ENVIRONMENT OMP_WAIT_POLICY=passive)
endfunction()

file(GLOB lists CONFIGURE_DEPENDS */CMakeLists.txt)
foreach(list IN LISTS lists)
  get_filename_component(folder ${list} DIRECTORY)
  add_subdirectory(${folder})
endforeach()
