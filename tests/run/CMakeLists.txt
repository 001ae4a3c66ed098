foreach(name api defaults frames)
  caputo_add_test(${name} USES front harness)
endforeach()
target_link_options(test_run_defaults PRIVATE LINKER:--wrap=caputo_job_defaults)
target_compile_definitions(test_run_defaults PRIVATE
  TEST_RELEASED="${PROJECT_SOURCE_DIR}/tests/cli/released")

if(TARGET caputo_launching)
  caputo_add_test(ranks USES launching LABELS mpi)
  set_tests_properties(run/ranks PROPERTIES PROCESSORS 2)
else()
  caputo_skip_tests("this build has no MPI" ranks)
endif()
