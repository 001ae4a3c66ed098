caputo_add_test(plan USES front)
foreach(name train resume)
  caputo_add_test(${name} USES front harness)
endforeach()
target_compile_definitions(test_front_resume PRIVATE
  TEST_RELEASED="${PROJECT_SOURCE_DIR}/tests/cli/released")
