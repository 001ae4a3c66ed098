if(CAPUTO_MPI)
  find_package(MPI COMPONENTS C QUIET)
endif()

# What a build without MPI has in its place.
caputo_add_test(absent SOURCES absent.c ${PROJECT_SOURCE_DIR}/src/train/mpi/absent.c USES train)

if(NOT CAPUTO_MPI OR NOT MPI_C_FOUND OR NOT MPIEXEC_EXECUTABLE)
  return()
endif()

add_library(caputo_launching STATIC launching.c)
caputo_publish_headers(caputo_launching launching PUBLIC)
target_link_libraries(caputo_launching PUBLIC caputo_harness)
target_compile_definitions(caputo_launching PUBLIC TEST_MPIRUN="${MPIEXEC_EXECUTABLE}")

add_executable(own_communicator own_communicator.c)
target_link_libraries(own_communicator PRIVATE caputo::caputo caputo_options MPI::MPI_C m)

foreach(name equivalence manners)
  caputo_add_test(${name} USES launching LABELS mpi)
  set_tests_properties(mpi/${name} PROPERTIES PROCESSORS 2)
endforeach()
target_compile_definitions(test_mpi_equivalence PRIVATE
  TEST_OWN_COMMUNICATOR="$<TARGET_FILE:own_communicator>")
add_dependencies(test_mpi_equivalence own_communicator)
