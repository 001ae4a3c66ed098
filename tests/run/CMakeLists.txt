foreach(name api defaults)
  caputo_add_test(${name} USES run harness)
endforeach()
target_link_options(test_run_defaults PRIVATE LINKER:--wrap=caputo_job_defaults)
target_compile_definitions(test_run_defaults PRIVATE
  TEST_RELEASED="${PROJECT_SOURCE_DIR}/tests/cli/released")
