# Each target is a libFuzzer program under CAPUTO_FUZZ. Otherwise it is a suite that replays its
# folder of corpus/, which holds the seeds and every input that once found a fault.
function(caputo_add_fuzz_target name)
  list(TRANSFORM ARGN PREPEND caputo_ OUTPUT_VARIABLE modules)
  if(CAPUTO_FUZZ)
    add_executable(fuzz_${name} ${name}.c)
    target_link_libraries(fuzz_${name} PRIVATE ${modules} -fsanitize=fuzzer)
  else()
    caputo_add_test(${name} SOURCES ${name}.c LIBRARIES ${modules} caputo_replay)
    set_property(TEST fuzz/${name} PROPERTY
      WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR}/corpus/${name})
  endif()
endfunction()

add_library(caputo_replay OBJECT replay.c)
target_link_libraries(caputo_replay PRIVATE caputo_support)

caputo_add_fuzz_target(arrays data)
caputo_add_fuzz_target(csv data)
caputo_add_fuzz_target(schema data)
caputo_add_fuzz_target(formula problems)
caputo_add_fuzz_target(model models)
caputo_add_fuzz_target(pictures data)
caputo_add_fuzz_target(safetensors models)
caputo_add_fuzz_target(checkpoint train)
set_property(SOURCE checkpoint.c PROPERTY COMPILE_DEFINITIONS
  FUZZ_VERSION_1="${PROJECT_SOURCE_DIR}/tests/cli/released/1/from-c/fuzzed.bin")
