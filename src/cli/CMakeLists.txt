# A client like any other: it sees only include/, and links only what libcaputo exports.
file(GLOB sources CONFIGURE_DEPENDS *.c)
add_executable(caputo_program ${sources})
caputo_publish_headers(caputo_program cli PRIVATE)
set_target_properties(caputo_program PROPERTIES
  OUTPUT_NAME caputo RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
target_link_libraries(caputo_program PRIVATE caputo caputo_options m)
