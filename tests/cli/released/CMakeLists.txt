# Programs of the first release, compiled against its headers and run against today's library.
file(GLOB programs CONFIGURE_DEPENDS 1/programs/*.c)
set(arguments_of_resume from-c/checkpoint.bin from-c/model.safetensors)
foreach(program IN LISTS programs)
  get_filename_component(name ${program} NAME_WE)
  add_executable(released_${name} ${program})
  target_include_directories(released_${name} BEFORE PRIVATE 1/include)
  target_link_libraries(released_${name} PRIVATE caputo caputo_options m)
  add_test(NAME released/${name} COMMAND released_${name} ${arguments_of_${name}}
    WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR}/1)
  set_tests_properties(released/${name} PROPERTIES TIMEOUT 600 ENVIRONMENT OMP_WAIT_POLICY=passive)
endforeach()
