# A sanitized library cannot be loaded by the plain programs that these tests build.
if(NOT CAPUTO_INSTALL OR CAPUTO_SANITIZE)
  caputo_skip_tests("this build is sanitized, or has no install rules" prefix fetch_content deb)
  return()
endif()

set(parts prefix fetch_content)
find_program(DPKG_SHLIBDEPS dpkg-shlibdeps)
if(DPKG_SHLIBDEPS)
  list(APPEND parts deb)
else()
  caputo_skip_tests("dpkg-shlibdeps is not installed" deb)
endif()
foreach(part IN LISTS parts)
  add_test(NAME install/${part}
    COMMAND bash ${CMAKE_CURRENT_SOURCE_DIR}/install.sh ${part} ${PROJECT_BINARY_DIR})
  set_tests_properties(install/${part} PROPERTIES TIMEOUT 900 LABELS install
    ENVIRONMENT "OMP_WAIT_POLICY=passive;CC=${CMAKE_C_COMPILER};LIBDIR=${CMAKE_INSTALL_LIBDIR}")
endforeach()
# The longest test starts first.
set_tests_properties(install/fetch_content PROPERTIES COST 1000)
